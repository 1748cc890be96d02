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

// The wildcard port comes last.
const PortSetup* LanePaths::port_for(unsigned interface) const noexcept {
    for (const PortSetup& port : std::span(setup_.ports).first(setup_.port_count)) {
        if (port.index == interface || port.is_wildcard()) {
            return &port;
        }
    }
    return nullptr;
}

LanePath LanePaths::find_path(const IpAddress& local, const Endpoint& remote, const LanePath& before,
                              std::string& obstacle) {
    const auto refuse = [&](std::string_view why) {
        obstacle = fmt::format("no lane: the route to {} {}", format_address(remote.address), why);
        return LanePath{};
    };
    const auto route = netlink_.route(remote, local);
    const auto link = route ? netlink_.link(route->interface) : std::nullopt;
    if (!link) {
        return refuse("is gone");
    }
    const PortSetup* port = port_for(link->index);
    if (port == nullptr) {
        return refuse("does not use one of `ports`");
    }
    if (config_.makes_interface(link->name)) {  // Each datagram could come back to be sealed again.
        return refuse("leads into the mesh");
    }
    if (route->is_local && remote.port == setup_.lane_port) {
        return refuse("leads back to this router, as it does behind a local proxy");
    }
    const auto number = static_cast<std::uint8_t>(port - setup_.ports.data());
    // The route's own MTU is left to the probes, since forged ICMP can lower it.
    const std::size_t mtu = std::min<std::size_t>(link->mtu, memory_.ports[number].max_mtu.load());
    const std::size_t overhead = underlay_overhead(remote.address.is_v4());
    if (mtu < min_datagram + overhead) {
        obstacle = fmt::format("no lane: {} needs an MTU of {}", link->name, min_datagram + overhead);
        return {};
    }
    LanePath path{.max_datagram = static_cast<std::uint16_t>(mtu - overhead),
                  .port = number,
                  .source = local,
                  .remote = remote};
    if (port->is_socket) {  // The kernel finds the neighbour, if the device has any.
        return path;
    }
    const auto neighbour = netlink_.neighbour(route->interface, route->next_hop);
    if (!neighbour || neighbour->stale) {
        prompt_neighbour_discovery(local, remote);
    }
    if (!neighbour) {  // An entry that was only flushed is no reason to stop: heartbeats will tell.
        return before.remote == remote ? before : LanePath{};
    }
    path.source_mac = link->mac;
    path.next_hop_mac = neighbour->mac;
    return path;
}

}  // namespace xylem
