#include "controlplane/daemon/site_routes.hpp"

#include <arpa/inet.h>

namespace xylem {

SiteRoutes::SiteRoutes(const PlaneSetup& setup, GroupArea& area, SupervisorClient& supervisor,
                       const std::string& host_interface, std::span<const PeerConfig> peers)
    : feed_(area, setup.fib_bell) {
    feed_.remove_earlier_routes();
    if (!host_interface.empty()) {
        kernel_.emplace(supervisor, if_nametoindex(host_interface.c_str()), area.fib_changes_done);
    }
    set_configured_peers(peers);
}

void SiteRoutes::set_configured_peers(std::span<const PeerConfig> peers) {
    peers_changed_ = true;
    configured_.clear();
    for (const PeerConfig& peer : peers) {
        Ipv6Address bytes{};
        const std::string& host = peer.uri.address.host;
        const bool is_v4 = host.find(':') == std::string::npos;
        if (inet_pton(is_v4 ? AF_INET : AF_INET6, host.c_str(), bytes.data()) == 1) {
            configured_.insert(IpAddress::from_wire(ByteView(bytes).first(is_v4 ? 4 : 16)));
        }
    }
}

void SiteRoutes::add(FibUpdate update) {
    waiting_.push_back(std::move(update));
}

void SiteRoutes::guard_peers(const Peerings& peerings) {
    std::set<IpAddress> inbound;
    for (const auto& [port, peering] : peerings.all()) {
        for (const LinkUp& link : peering.links) {
            if (link.remote && link.inbound) {
                inbound.insert(link.remote->address);
            } else if (link.remote &&
                       (last_dialled_.size() < max_peers || last_dialled_.contains(link.uri))) {
                last_dialled_[link.uri] = link.remote->address;
            }
        }
        if (const auto& lane = peering.lane.endpoints().remote) {
            inbound.insert(lane->address);
        }
    }
    std::set<IpAddress> dialled = configured_;
    for (const auto& [uri, address] : last_dialled_) {
        dialled.insert(address);
    }
    kernel_->guard(std::move(dialled), std::move(inbound));
}

// A peer's address is guarded before any route that came through that peer goes in.
Instant SiteRoutes::flush(const Peerings& peerings, Instant now) {
    if (peers_changed_ && (!waiting_.empty() || guard_changes_.allow(now))) {
        peers_changed_ = false;
        if (kernel_) {
            guard_peers(peerings);
        }
    }
    for (FibUpdate& update : std::exchange(waiting_, {})) {
        if (kernel_) {
            kernel_->add(update);
        }
        feed_.add(std::move(update));
    }
    return !feed_.flush() ? now + 5ms : peers_changed_ ? guard_changes_.next_allowed() : never;
}

}  // namespace xylem
