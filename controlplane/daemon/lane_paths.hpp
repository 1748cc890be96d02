#pragma once

#include <map>

#include "common/plane_setup.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/daemon/workers.hpp"
#include "controlplane/peering/outputs.hpp"
#include "drivers/netlink/netlink.hpp"

namespace xylem {

// Completes the lanes' entries with what the kernel knows of the way to each, and publishes them.
class LanePaths {
public:
    LanePaths(const PlaneSetup& setup, const Config& config, const SharedMemory& memory, Workers& workers)
        : setup_(setup), config_(config), memory_(memory), workers_(workers) {}

    // For an entry that is about to be published again. The kernel may have forgotten its neighbour.
    void adopt(LaneId id, const LanePath& path) { lanes_[id].lane.entry.path = path; }
    void update(const PublishLane& lane);
    // Asks the kernel again about every lane.
    void refresh();

    // Why a lane that both ends want cannot be. Empty if it can.
    [[nodiscard]] std::string obstacle(LaneId id) const;

private:
    struct Known {
        PublishLane lane;
        std::string obstacle;
    };

    void resolve(Known& known);
    [[nodiscard]] const PortSetup* port_for(unsigned interface) const noexcept;
    LanePath find_path(const IpAddress& local, const Endpoint& remote, const LanePath& before,
                       std::string& obstacle);

    const PlaneSetup& setup_;
    const Config& config_;
    const SharedMemory& memory_;
    Workers& workers_;
    Netlink netlink_;
    std::map<LaneId, Known> lanes_;
};

}  // namespace xylem
