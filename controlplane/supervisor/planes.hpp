#pragma once

#include <functional>

#include "common/shm/region.hpp"
#include "controlplane/supervisor/host_resources.hpp"
#include "controlplane/supervisor/signals.hpp"
#include "drivers/os/plane_process.hpp"

namespace xylem {

// The dataplane could not open a shared port. Another start will, in the end by another method.
class PortFailure : public Failure {
public:
    using Failure::Failure;
};

// One run of the dataplane, on shared memory of its own, and the control planes that come and go meanwhile.
// Destroying it stops them.
class Planes {
public:
    // Seconds of the supervisor's own, so that a machine which was paused has not hung.
    static constexpr int hang_limit = 15;

    // The arguments must outlive it.
    Planes(Signals& signals, HostResources& resources, const ServiceManager& manager,
           const std::filesystem::path& config_file);
    ~Planes();

    // These two return once the plane is ready, or a stop is requested. They throw a Failure with the words
    // of one that failed.
    void start_dataplane(const std::filesystem::path& program);
    void start_control(const std::filesystem::path& program);

    // Returns when a stop is requested, or the control plane has ended. Throws a Failure when the dataplane
    // has.
    void watch();
    [[nodiscard]] const PlaneProcess& control() const { return control_.value(); }

private:
    struct Heartbeat {
        std::uint64_t seen = 0;
        int missed = 0;

        bool has_stopped(std::uint64_t now) noexcept {
            missed = std::exchange(seen, now) == now ? missed + 1 : 0;
            return missed >= hang_limit;
        }
    };

    [[nodiscard]] PlaneSetup current_setup() const;
    void wait_until(Instant deadline, const std::function<bool()>& done);
    SupervisorReply handle_request(SupervisorRequest request, const std::string& subject);
    void await_ready(const PlaneProcess& plane);
    void check_heartbeats();
    [[nodiscard]] const PlaneProcess* ended() const noexcept;

    Signals& signals_;
    HostResources& resources_;
    const ServiceManager& manager_;
    const std::filesystem::path& config_file_;
    const Region region_ = Region::create();
    const std::uint64_t dataplane_start_;
    const std::size_t workers_;
    std::vector<Descriptor> bells_;
    Descriptor supervisor_;
    Heartbeat control_heartbeat_;
    std::array<Heartbeat, max_workers> worker_heartbeats_;
    std::optional<PlaneProcess> dataplane_;
    std::optional<PlaneProcess> control_;
};

}  // namespace xylem
