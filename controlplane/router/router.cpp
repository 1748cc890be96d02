#include "controlplane/router/router.hpp"

namespace xylem {
namespace {

constexpr Duration operator_patience = 4s;  // Enough for the DHT to get past a silent router.

}  // namespace

Router::Router(const Identity& identity, Random& random, RouterSettings settings, Instant now, WallTime wall)
    : context_{identity, random, settings.core, now, wall},
      peerings_(context_),
      routing_(identity, random, std::move(settings.routing), now),
      sessions_(context_, tree(), settings.session_password),
      inquiries_(context_, peerings_, tree(), std::move(settings.nodeinfo)),
      duplicate_keys_(context_, tree()) {
    if (settings.group.is_on()) {
        group_ = std::make_unique<Group>(identity, random, sessions_, std::move(settings.group), now, wall);
    }
}

void Router::set_time(Instant now, WallTime wall) noexcept {
    context_.now = now;
    context_.wall = wall;
    routing_.set_time(now, wall);
    if (group_) {
        group_->set_time(now, wall);
    }
}

Checkpoint Router::checkpoint() {
    Checkpoint kept{peerings_.checkpoint()};
    std::vector<PublicKey> keys;
    keys.reserve(kept.peerings.size());
    for (const PeeringCheckpoint& peering : kept.peerings) {
        keys.push_back(peerings_.all().at(peering.port).key);
    }
    kept.tree = routing_.checkpoint(keys);
    return kept;
}

void Router::adopt(const RecoveredState& recovered) {
    context_.last_serial = recovered.last_serial;
    for (const PeeringCheckpoint& kept : recovered.checkpoint.peerings) {
        const auto peer = recovered.peers.find(kept.port);
        const auto lane = recovered.lanes.find(peer != recovered.peers.end() ? peer->second.lane.id : 0);
        if (lane != recovered.lanes.end() && lane->second.serial == kept.id) {
            peerings_.adopt(kept, peer->second, lane->second);
        }
    }
    update_ports();
    routing_.adopt(recovered.checkpoint.tree);
    for (const auto& [slot, entry] : recovered.sessions) {
        sessions_.adopt(slot, entry);
    }
}

void Router::handle(const StreamEvent& event) {
    if (const auto* up = std::get_if<LinkUp>(&event)) {
        peerings_.handle_link_up(*up);
    } else if (const auto* down = std::get_if<LinkDown>(&event)) {
        peerings_.handle_link_down(down->link, !down->is_dismissed);
    } else if (const auto* terms = std::get_if<LinkTerms>(&event)) {
        peerings_.handle_link_terms(*terms);
    } else {
        handle_frame(std::get<LinkFrame>(event));
    }
}

void Router::handle_frame(const LinkFrame& frame) {
    const Peering* peering = peerings_.of_link(frame.link);
    if (peering == nullptr) {
        return;
    }
    if (frame.type == FrameType::lane_handshake) {
        return peerings_.handle_lane_frame(frame.link, frame.body);
    }
    update_ports();
    if (const auto handled = routing_.handle_frame(peering->port, frame.link, frame.type, frame.body);
        !handled) {
        outbox_.push(CloseLink{frame.link, std::string(describe(handled.error()))});
        peerings_.handle_link_down(frame.link);
    }
}

void Router::look_up(const PublicKey& target) {
    routing_.find(target, LookupMethod::dht, operator_patience);
}

void Router::rekey() {
    peerings_.rekey();
    sessions_.rekey();
}

void Router::handle_timeout() {
    peerings_.handle_timeout();
    update_ports();  // Or the tree could choose a parent that this batch has lost.
    routing_.handle_timeout();
    sessions_.handle_timeout();
    duplicate_keys_.handle_timeout();
    if (group_) {
        group_->handle_timeout();
    }
}

Instant Router::next_deadline() const noexcept {
    return std::min({peerings_.next_deadline(), routing_.next_deadline(), sessions_.next_deadline(),
                     duplicate_keys_.next_deadline(), group_ ? group_->next_deadline() : never});
}

}  // namespace xylem
