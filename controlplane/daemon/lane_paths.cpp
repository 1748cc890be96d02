#include "controlplane/daemon/lane_paths.hpp"

#include <utility>

#include "common/wire/lane.hpp"

namespace xylem {

void LanePaths::update(const PublishPeer& peer) {
    if (peer.entry.id == 0) {
        peers_.erase(peer.port);
        return workers_.tables().publish(peer.port, peer.entry);
    }
    Known& known = peers_[peer.port];
    const PublishPeer before = std::exchange(known.peer, peer);
    known.peer.entry.path = before.entry.path;
    known.peer.entry.candidate = before.entry.candidate;
    if (peer.endpoints != before.endpoints) {
        resolve(known);
    }
    workers_.tables().publish(peer.port, known.peer.entry);
}

void LanePaths::refresh() {
    for (auto& [port, known] : peers_) {
        const PeerEntry& entry = known.peer.entry;
        const std::pair before(entry.path, entry.candidate);
        resolve(known);
        if (before != std::pair(entry.path, entry.candidate)) {
            workers_.tables().publish(port, entry);
        }
    }
}

std::string LanePaths::obstacle(TreePort port) const {
    const auto known = peers_.find(port);
    return known != peers_.end() ? known->second.obstacle : "";
}

void LanePaths::resolve(Known& known) {
    const LaneEndpoints& endpoints = known.peer.endpoints;
    PeerEntry& entry = known.peer.entry;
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
        std::min<std::size_t>(link->mtu, memory_.ports[port - ports.begin()].max_mtu.get());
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
