#pragma once

#include "common/plane_setup.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/daemon/fib_feed.hpp"
#include "controlplane/daemon/kernel_routes.hpp"
#include "controlplane/peering/peerings.hpp"

namespace xylem {

// Takes the FIB to the workers and to the kernel.
class SiteRoutes {
public:
    // `host_interface` is empty if there is no TUN.
    SiteRoutes(const PlaneSetup& setup, GroupArea& area, SupervisorClient& supervisor,
               const std::string& host_interface, std::span<const PeerConfig> peers);

    void set_configured_peers(std::span<const PeerConfig> peers);
    void add(FibUpdate update);
    void note_peers_changed() noexcept { peers_changed_ = true; }
    // Gives when to call it again.
    Instant flush(const Peerings& peerings, Instant now);

    [[nodiscard]] const FibFeed& feed() const noexcept { return feed_; }
    [[nodiscard]] const std::optional<KernelRoutes>& kernel() const noexcept { return kernel_; }

private:
    void guard_peers(const Peerings& peerings);

    FibFeed feed_;
    std::optional<KernelRoutes> kernel_;
    std::vector<FibUpdate> waiting_;
    std::set<IpAddress> configured_;
    std::map<std::string, IpAddress> last_dialled_;  // By URI, so that a redial by name finds the way clear.
    bool peers_changed_ = true;
    RateLimit guard_changes_{100ms, 10};
};

}  // namespace xylem
