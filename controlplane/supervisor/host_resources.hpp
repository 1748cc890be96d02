#pragma once

#include "controlplane/supervisor/group_resources.hpp"
#include "controlplane/supervisor/port_resources.hpp"
#include "controlplane/supervisor/preflight.hpp"
#include "controlplane/supervisor/reticulum_resources.hpp"
#include "drivers/netlink/netlink.hpp"
#include "drivers/os/plane.hpp"

namespace xylem {

// All that the supervisor takes on the machine, and holds while planes come and go. Destroying it, or
// failing to construct it, gives everything back.
class HostResources {
public:
    HostResources(Config config, const Plan& plan);

    [[nodiscard]] const Config& config() const noexcept { return config_; }
    // For a config that differs only in what a reload applies. If it throws a Failure, nothing has changed.
    void adopt(Config config);

    // From now on, a key and a state directory that this start made will stay.
    void keep_state() noexcept { new_state_.keep(); }

    // Clears what a control plane left.
    void remove_site_routes() {
        if (group_) {
            group_->remove_routes();
        }
    }
    // Clears what a dataplane left, and chooses the ports anew.
    void reclaim_ports();
    PortResources& ports() noexcept { return *ports_; }

    // Readable when follow_ports() may have work: an automatic host MTU follows those of the ports.
    [[nodiscard]] int port_changes() const noexcept { return links_.fd(); }
    void follow_ports();
    [[nodiscard]] std::size_t host_mtu() const noexcept { return host_mtu_; }

    // Complete but for what changes at each start: the shared memory and the bells.
    [[nodiscard]] PlaneSetup plane_setup() const;
    // The same with the descriptors that only the dataplane gets.
    [[nodiscard]] PlaneSetup for_dataplane(PlaneSetup setup) const;
    ControlSetup& control_setup() noexcept { return control_; }
    // Throws a Failure.
    SupervisorReply handle_request(SupervisorRequest request, const std::string& subject);

private:
    [[nodiscard]] std::size_t wanted_host_mtu() const;
    void open_host_interface();
    void lock_run_directory();
    void load_key();
    Descriptor open_saved_state();
    void open_listeners();
    Descriptor open_listener(std::string_view key, const ServiceAddress& address, mode_t mode);

    Config config_;
    const Plan& plan_;
    Descriptor run_lock_;  // Given up last.
    MadePaths run_files_;
    MadePaths new_state_;
    NetlinkWatch links_{NetlinkWatch::Subject::addresses};
    std::optional<PortResources> ports_;
    std::size_t host_mtu_ = 0;
    PublicKey key_{};
    std::vector<Descriptor> host_queues_;
    bool host_has_udp_gso_ = false;
    std::optional<GroupResources> group_;
    ReticulumResources reticulum_;
    ControlSetup control_;
};

}  // namespace xylem
