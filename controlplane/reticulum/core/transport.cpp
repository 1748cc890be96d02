// The part of Transport that minds the interfaces, and sorts what arrives.
#include "controlplane/reticulum/core/transport.hpp"

namespace xylem::rns {
namespace {

constexpr Duration sweep_interval = 5s;
constexpr Duration path_sweep_interval = 5min;
constexpr std::size_t offers_per_turn = 50'000;  // Of an announce to an interface. Packets get in between.

}  // namespace

Transport::Transport(const TransportSetup& transport_setup, Terminals& terminals)
    : setup(transport_setup), id(setup.identity.hash()), terminals_(terminals), seen_(setup.random) {}

void Transport::set_time(Instant time, WallTime wall_time) noexcept {
    now = time;
    wall = wall_time;
}

Interface* Transport::find_interface(InterfaceId interface) noexcept {
    const auto found = interfaces_.find(interface);
    return found != interfaces_.end() ? &found->second : nullptr;
}

Interface& Transport::add_interface(const InterfaceSetup& interface_setup) {
    const InterfaceId added = ++last_interface_;
    Interface& interface = interfaces_.try_emplace(added, added, interface_setup, now).first->second;
    if (interface.is_local_client()) {
        local_clients_.insert(added);
    }
    if (interface.config->type == InterfaceType::tcp_client && !interface.config->kiss_framing) {
        open_tunnel(interface);
    }
    restore_paths(interface);
    return interface;
}

void Transport::remove_interface(InterfaceId removed) {
    const auto interface = interfaces_.extract(removed);
    paths.park(removed, interface.mapped().tunnel, now + Paths::tunnel_lifetime);
    queued_announces_ -= interface.mapped().queue.size();
    held_announces_ -= interface.mapped().held.size();
    interface_deadlines_.set(removed, never);
    local_clients_.erase(removed);
}

void Transport::restore_paths(Interface& interface) {
    if (!interface.tunnel) {
        return;
    }
    for (const Hash& destination : paths.restore(*interface.tunnel, interface.id, now)) {
        answer_searches(*paths.find(destination));
        terminals_.path_found(destination);
    }
}

void Transport::open_tunnel(Interface& interface) {
    Bytes payload =
        joined({setup.identity.keys, sha256({bytes_of(interface.name)}), setup.random.array<16>()});
    append(payload, setup.identity.sign(payload));
    send({.target = Target::plain, .destination = tunnel_destination, .payload = payload}, interface);
}

void Transport::take_tunnel(const Packet& packet, Interface& from) {
    constexpr std::size_t named = sizeof(KeyPair) + sizeof(Digest);
    constexpr std::size_t covered = named + 16;
    const ByteView payload = packet.payload;
    if (payload.size() != covered + sizeof(Signature) || from.config->type != InterfaceType::tcp_server) {
        return counters.count(Drop::malformed);
    }
    if (from.tunnel || !tunnel_checks_.allow(now)) {
        return counters.count(Drop::rate_limited);
    }
    if (!PublicIdentity{load_array<64>(payload.data())}.has_signed(payload.first(covered),
                                                                   payload.subspan(covered))) {
        return counters.count(Drop::forged);
    }
    const Digest tunnel = sha256({payload.first(named)});
    for (auto& [other_id, other] : interfaces_) {  // A connection that has died unnoticed.
        if (other.tunnel == tunnel) {
            paths.park(other_id, std::exchange(other.tunnel, {}), now + Paths::tunnel_lifetime);
        }
    }
    from.tunnel = tunnel;
    restore_paths(from);
}

Bytes Transport::save_paths() const {
    std::map<InterfaceId, Digest> tunnels;
    for (const auto& [each, interface] : interfaces_) {
        if (interface.tunnel) {
            tunnels[each] = *interface.tunnel;
        }
    }
    return paths.save(tunnels, now, wall);
}

void Transport::handle_packet(InterfaceId interface, ByteView wire, const std::optional<Signal>& signal) {
    Interface& from = interfaces_.at(interface);
    ++from.received.packets;
    from.received.bytes += wire.size();
    sweep_at_ = std::min(sweep_at_, now + sweep_interval);
    if (!from.code && (wire.empty() || (wire[0] & access_code_flag) == 0)) {
        accept(wire, from, signal);
    } else if (const auto packet = from.code ? from.code->check(wire) : std::nullopt) {
        accept(*packet, from, signal);
    } else {
        ++from.refused;
        counters.count(Drop::access_code);
    }
}

void Transport::accept(ByteView wire, Interface& from, const std::optional<Signal>& signal) {
    auto parsed = parse_packet(wire);
    if (!parsed) {
        return counters.count(Drop::malformed);
    }
    Packet& packet = *parsed;
    packet.hops += from.config->type == InterfaceType::local ? 0 : 1;
    if (packet.type == PacketType::announce) {
        ++from.received.announces;
        return take_announce(packet, wire, from, false);
    }
    if (packet.transport && packet.transport != id && !from.to_instance) {
        return;  // Overheard.
    }
    if (packet.target == Target::plain || packet.target == Target::group) {
        return packet.hops <= 1 ? take_broadcast(packet, from) : counters.count(Drop::malformed);
    }
    const auto link = packet.target == Target::link ? links_.find(packet.destination) : links_.end();
    if (signal) {
        signals_.put(truncated(packet.hash()), *signal, now);
    }
    if (link != links_.end()) {
        return forward_on_link(packet, link->second, from);
    }
    const Digest hash = packet.hash();
    // A link proof may be overheard on its way to our neighbour, so the link itself decides on those.
    if (!may_repeat(packet.context) && packet.context != Context::link_proof) {
        if (seen_.contains(hash)) {
            return counters.count(Drop::duplicate);
        }
        seen_.add(hash);
    }
    if (!forward_by_path(packet, hash, from) && !return_proof(packet, from)) {
        terminals_.deliver(packet, hash, from);
    }
}

void Transport::take_broadcast(const Packet& packet, Interface& from) {
    if (packet.destination == path_request_destination) {
        return take_path_request(packet, from);
    }
    if (packet.destination == tunnel_destination) {
        return take_tunnel(packet, from);
    }
    Packet copy = packet;
    copy.hops = 0;
    if (from.is_local_client()) {
        for (auto& [each, interface] : interfaces_) {
            if (each != from.id) {
                send(copy, interface);
            }
        }
    } else {
        for (const InterfaceId client : local_clients_) {
            send(copy, interfaces_.at(client));
        }
    }
    terminals_.deliver(packet, packet.hash(), from);
}

void Transport::send(const Packet& packet, Interface& on) {
    if (!on.config->outgoing) {
        return;
    }
    if (packet.size() > on.config->mtu()) {
        return counters.count(Drop::too_large);
    }
    encode(packet, wire_);
    if (on.code) {
        wire_ = on.code->apply(wire_);
    }
    if (!setup.wires.transmit(on.id, wire_)) {
        return counters.count(Drop::interface_full);
    }
    ++on.sent.packets;
    on.sent.bytes += wire_.size();
    on.sent.announces += packet.type == PacketType::announce ? 1 : 0;
}

void Transport::send(Packet packet) {
    if (Path* path = packet.target == Target::single ? paths.find(packet.destination) : nullptr) {
        Interface& on = interfaces_.at(path->interface);
        if (path->hops > (on.to_instance ? 0 : 1)) {
            packet.transport = path->next_hop;
        }
        path->used = now;
        return send(packet, on);
    }
    for (auto& [each, interface] : interfaces_) {
        send(packet, interface);
    }
}

Duration Transport::first_hop_time(const Hash& destination) const noexcept {
    const Path* path = paths.find(destination);
    return time_per_hop + time_beyond_instance +
           (path != nullptr ? interfaces_.at(path->interface).time_to_send(base_mtu) : 0s);
}

Duration Transport::path_request_time() const noexcept {
    Duration longest = 15s + 2 * time_beyond_instance;
    for (const auto& [each, interface] : interfaces_) {
        longest = std::max(longest, time_per_hop + 2 * interface.time_to_send(base_mtu));
    }
    return longest;
}

bool Transport::is_blackholed(const Hash& identity) const noexcept {
    const auto found = blackholes.find(identity);
    return found != blackholes.end() &&
           in_seconds(wall.time_since_epoch()) < found->second.until.value_or(INFINITY);
}

void Transport::sweep() {
    sweep_links();
    std::erase_if(searches_, [this](const auto& search) { return now >= search.second.ends; });
    if (now >= paths_swept_ + path_sweep_interval) {
        paths.sweep(now);
        paths_swept_ = now;
    }
    sweep_at_ = !links_.empty() || !searches_.empty() ? now + sweep_interval
                : paths.is_empty()                    ? never
                                                      : now + path_sweep_interval;
}

void Transport::handle_timeout() {
    for (std::size_t offers = 0;
         offers < offers_per_turn && !rebroadcast_order_.empty() && rebroadcast_order_.begin()->first <= now;
         offers += interfaces_.size()) {
        rebroadcast(rebroadcast_order_.extract(rebroadcast_order_.begin()).value().second);
    }
    while (const auto response = responses_.take_due(now)) {
        const Path* path = paths.find(response->first);
        if (Interface* asker = find_interface(response->second); asker != nullptr && path != nullptr) {
            send_stored(*path, *asker, Context::path_response);
        }
    }
    while (const auto due = interface_deadlines_.take_due(now)) {
        tend(interfaces_.at(*due));
    }
    if (now >= sweep_at_) {
        sweep();
    }
}

Instant Transport::next_deadline() const noexcept {
    return std::min({rebroadcast_order_.empty() ? never : rebroadcast_order_.begin()->first,
                     responses_.next(), interface_deadlines_.next(), sweep_at_});
}

}  // namespace xylem::rns
