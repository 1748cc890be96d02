#include "controlplane/daemon/lane_paths.hpp"

#include <utility>

#include "common/wire/lane.hpp"

namespace xylem {

void LanePaths::update(const PublishLane& lane) {
    if (lane.entry.serial == 0) {
        lanes_.erase(lane.id);
        return workers_.tables().publish(lane.id, lane.entry);
    }
    Known& known = lanes_[lane.id];
    const PublishLane before = std::exchange(known.lane, lane);
    known.lane.entry.path = before.entry.path;
    known.lane.entry.candidate = before.entry.candidate;
    if (lane.endpoints != before.endpoints) {
        resolve(known);
    }
    workers_.tables().publish(lane.id, known.lane.entry);
}

void LanePaths::refresh() {
    for (auto& [id, known] : lanes_) {
        const LaneEntry& entry = known.lane.entry;
        const std::pair before(entry.path, entry.candidate);
        resolve(known);
        if (before != std::pair(entry.path, entry.candidate)) {
            workers_.tables().publish(id, entry);
        }
    }
}

std::string LanePaths::obstacle(LaneId id) const {
    const auto known = lanes_.find(id);
    return known != lanes_.end() ? known->second.obstacle : "";
}

void LanePaths::resolve(Known& known) {
    const LaneEndpoints& endpoints = known.lane.endpoints;
    LaneEntry& entry = known.lane.entry;
    std::string ignored;
    known.obstacle.clear();
    entry.path = endpoints.remote ? find_path(endpoints.local, *endpoints.remote, entry.path, known.obstacle)
                                  : LanePath{};
    entry.candidate = endpoints.candidate
                          ? find_path(endpoints.local, *endpoints.candidate, entry.candidate, ignored)
                          : LanePath{};
}

LanePath LanePaths::find_path(const IpAddress& local, const Endpoint& remote, const LanePath& before,
                              std::string& obstacle) {
    const auto route = netlink_.route(remote, local);
    const std::span ports = std::span(setup_.ports).first(setup_.port_count);
    const auto port = std::find_if(ports.begin(), ports.end(), [&](const PortSetup& each) {
        return route && each.index == route->interface;
    });
    const auto link = port != ports.end() ? netlink_.link(port->index) : std::nullopt;
    if (!link) {
        obstacle = fmt::format("no lane: the route to {} does not use one of `ports`",
                               format_address(remote.address));
        return {};
    }
    // The route's own MTU is left to the probes, since forged ICMP can lower it.
    const std::size_t mtu =
        std::min<std::size_t>(link->mtu, memory_.ports[port - ports.begin()].max_mtu.load());
    const std::size_t overhead = underlay_overhead(remote.address.is_v4());
    if (mtu < min_datagram + overhead) {
        obstacle =
            fmt::format("no lane: {} needs an MTU of {}", port->interface.data(), min_datagram + overhead);
        return {};
    }
    const auto neighbour = netlink_.neighbour(route->interface, route->next_hop);
    if (!neighbour || neighbour->stale) {
        prompt_neighbour_discovery(local, remote);
    }
    if (!neighbour) {  // An entry that was only flushed is no reason to stop: heartbeats will tell.
        return before.remote == remote ? before : LanePath{};
    }
    return {static_cast<std::uint16_t>(mtu - overhead),
            static_cast<std::uint8_t>(port - ports.begin()),
            link->mac,
            neighbour->mac,
            local,
            remote};
}

}  // namespace xylem
