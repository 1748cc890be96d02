#pragma once

#include <memory>

#include "common/key.hpp"
#include "common/wire/frame.hpp"
#include "controlplane/reticulum/core/counters.hpp"
#include "drivers/io/pipe.hpp"
#include "drivers/os/supervisor_requests.hpp"
#include "drivers/reticulum/driver.hpp"

namespace xylem::rns {

// A configured interface, with its clients summed up.
struct InterfaceReport : DriverStatus {
    SharedConfig config;
    std::optional<std::size_t> clients;
    TrafficCounters volumes;
    std::size_t announces_queued = 0;
    std::size_t announces_held = 0;
};

struct Report {
    Hash identity{};
    Hash peering_destination{};
    std::optional<Hash> probe_responder;
    bool is_transport = false;
    std::size_t paths = 0;
    std::size_t links_in_transit = 0;
    std::size_t own_links = 0;
    Counters counters;
    std::vector<InterfaceReport> interfaces;
};

// The router's Reticulum node. It has its own thread, so nothing here can delay the tree. Any thread may
// call.
class Service {
public:
    // Both are called on the service's thread.
    struct Mesh {
        std::function<void(LinkId, Bytes)> send;
        std::function<void(std::shared_ptr<Pipe>)> admit;  // Empty unless we listen on rns://.
    };

    // The interfaces' sockets are open when it returns. Throws a Failure.
    Service(const Settings& settings, SupervisorClient& supervisor, Mesh mesh);
    // Saves the paths.
    ~Service();

    // The Mesh is called only between these two.
    void start();
    void stop();

    // Interfaces whose config is unchanged go on undisturbed.
    void set_interfaces(std::vector<InterfaceConfig> interfaces);
    void dial(const Hash& destination, std::shared_ptr<Pipe> pipe);

    // The sealed streams of peers.
    void link_up(LinkId link, const PublicKey& key);
    void link_down(LinkId link);
    void receive(LinkId link, Bytes packet);

    // At most a tenth of a second old. It never waits for the thread.
    [[nodiscard]] Report report() const;
    // `done` runs on the service's thread. The paths come as the text of a JSON array.
    void fresh_report(std::function<void(const Report&)> done);
    void list_paths(std::function<void(std::string)> done);

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace xylem::rns
