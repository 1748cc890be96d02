// The part of Router that says who needs each output of each core.
#include "controlplane/router/router.hpp"

namespace xylem {
namespace {

std::optional<GroupPeer> as_group_peer(const Peering* peering) {
    if (peering == nullptr || !peering->sealed) {
        return std::nullopt;
    }
    const LinkUp* link = peering->links.empty() ? nullptr : &peering->links.front();
    const auto& lane = peering->lane.endpoints().remote;
    return GroupPeer{{peering->key, peering->port, link != nullptr && link->inbound, peering->lane_up,
                      lane || link == nullptr ? lane : link->remote},
                     peering->lag};
}

}  // namespace

// What no core needs is for the driver.
template <std::convertible_to<RouterOutput> Output>
void Router::route(Output output) {
    (is_table_update<Output> ? table_updates_ : outbox_).push(std::move(output));
}

bool Router::dispatch_from(auto& core) {
    auto output = core.poll();
    if (output) {
        std::visit([this](auto& each) { this->route(std::move(each)); }, *output);
    }
    return output.has_value();
}

bool Router::dispatch(Core core) {
    switch (core) {
        case Core::peerings:
            return dispatch_from(peerings_);
        case Core::routing:
            return dispatch_from(routing_);
        case Core::sessions:
            return dispatch_from(sessions_);
        case Core::group:
            return group_ && dispatch_from(*group_);
        case Core::inquiries:
            return dispatch_from(inquiries_);
        case Core::duplicate_keys:
            return dispatch_from(duplicate_keys_);
    }
    return false;
}

std::optional<RouterOutput> Router::poll() {
    for (bool is_busy = true; is_busy;) {
        is_busy = false;
        for (const Core core : cores) {
            while (dispatch(core)) {
                is_busy = true;
            }
        }
    }
    return table_updates_.empty() ? outbox_.pop() : table_updates_.pop();
}

// For input that names a tree port, which Routing must first know by its present peer.
void Router::update_ports() {
    while (dispatch(Core::peerings)) {
    }
}

void Router::route(const PeerUp& up) {
    routing_.handle_peer_up(up.port, up.key, up.is_xylem);
    route(PeerChanged{up.port, up.terms});
}

void Router::route(const PeerChanged& changed) {
    if (changed.has_other_streams) {
        routing_.resync(changed.port);
    }
    routing_.set_terms(changed.port, changed.terms.fixed_cost, changed.terms.lag, changed.terms.presence);
}

void Router::route(const PeerDown& down) {
    routing_.handle_peer_down(down.port);
}

void Router::route(const PeeringTouched& touched) {
    if (group_) {
        group_->set_peer(touched.key, as_group_peer(peerings_.of_key(touched.key)));
    }
}

void Router::route(const SendFrame& frame) {
    peerings_.send(frame.peer, frame.type, frame.body);
}

void Router::route(SendTraffic traffic) {
    route(CommandWorker{command::RouteFrame{}, 0, std::move(traffic.frame)});
}

void Router::route(const TreeChanged& change) {
    if (change.has_new_table) {
        route(PublishForwarding{tree().table()});
    }
    sessions_.handle(change);
}

void Router::route(const Found& found) {
    sessions_.handle(found);
    route(LookupEnded{found.key, found.coords, found.method, found.messages, found.steps});
}

void Router::route(const NotFound& not_found) {
    sessions_.handle(not_found);
    route(LookupEnded{not_found.target});
}

void Router::route(const Broken& broken) {
    sessions_.handle(broken);
}

void Router::route(const Moved& moved) {
    sessions_.handle(moved);
}

void Router::route(const FindRoute& find) {
    routing_.find(find.target, routing_.method_for_traffic());
}

void Router::route(const NativeSessionReady& ready) {
    routing_.meet(ready.key, ready.route);
    if (group_) {
        group_->handle_session_ready(ready.key);
    }
}

void Router::route(const TellCoords& tell) {
    routing_.tell(tell.key, tell.route);
}

void Router::route(SendMessage send) {
    sessions_.send_message(send.to, std::move(send.message));
}

}  // namespace xylem
