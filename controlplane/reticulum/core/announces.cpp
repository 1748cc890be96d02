// The part of Transport that takes announces in, and passes them on.
#include "controlplane/reticulum/core/transport.hpp"

namespace xylem::rns {
namespace {

constexpr Duration longest_delay = 500ms;
constexpr Duration retry_after = 5500ms;
constexpr std::size_t kept_blobs = 64;
constexpr std::size_t max_held = 256;
constexpr Duration release_interval = 5s;
constexpr std::size_t max_queued = 16'384;
constexpr std::size_t always_queued = 16;  // For an interface, however full the others' queues are.
constexpr Duration longest_wait = 24h;
constexpr std::size_t least_relayed_size = 183;

Duration lifetime_in(Mode mode) noexcept {
    return mode == Mode::access_point ? 24h : mode == Mode::roaming ? 6h : 7 * 24h;
}

bool is_flooded(Interface& interface, Instant now) {
    return interface.announces.is_bursting(interface.is_young(now) ? 3 : 10, now);
}

std::uint64_t start_of(const Blob& blob) noexcept {
    return load_native<std::uint64_t>(blob.data());
}

std::size_t relayed_size(const Path& path) noexcept {
    return header_size + sizeof(Hash) + path.payload.size();
}

}  // namespace

void Transport::take_announce(const Packet& packet, ByteView wire, Interface& from, bool was_held) {
    const auto announce = parse_announce(packet.payload, packet.has_ratchet);
    if (!announce || packet.target != Target::single || wire.size() > base_mtu) {
        return counters.count(Drop::malformed);
    }
    if (terminals_.owns(packet.destination) || packet.transport == id) {
        return;
    }
    if (!was_held && hold(packet, wire, from)) {
        return;
    }
    // Most announces are copies of the one that we hold, and need no second check.
    const Path* known = paths.find(packet.destination);
    const bool is_copy = known != nullptr && known->has_ratchet == packet.has_ratchet &&
                         same_bytes(known->payload, packet.payload);
    if (is_copy && packet.transport) {
        note_rebroadcast(packet);
    }
    if (known != nullptr && !replaces(*known, packet, *announce, from)) {
        return counters.count(is_copy ? Drop::duplicate : Drop::announce_stale);
    }
    if (!is_copy && (!announce->is_genuine(packet.destination) ||
                     (known != nullptr && known->announce().identity.keys != announce->identity.keys))) {
        return counters.count(Drop::forged);
    }
    if (!blackholes.empty() && is_blackholed(announce->identity.hash())) {
        return counters.count(Drop::blackholed);
    }
    if (known == nullptr && paths.make_room()) {
        counters.count(Event::path_evicted);
    }

    Path& path = paths.place(packet.destination, from.id);
    path.next_hop = packet.transport.value_or(packet.destination);
    path.hops = packet.hops;
    path.has_ratchet = packet.has_ratchet;
    path.is_unresponsive = false;
    path.payload = to_bytes(packet.payload);
    if (!is_copy) {
        path.blobs.insert(path.blobs.begin(), start_of(announce->blob));
        path.blobs.resize(std::min(path.blobs.size(), kept_blobs));
    }
    path.timebase = std::max(path.timebase, announce->timebase());
    path.lifetime = lifetime_in(from.config->mode);
    path.used = now;
    path.expires = now + path.lifetime;
    path.rate_last = known != nullptr ? path.rate_last : now;
    counters.count(Event::announce_accepted);

    for (const InterfaceId client : local_clients_) {
        if (client != from.id) {
            send_stored(path, interfaces_.at(client), Context::none);
        }
    }
    answer_searches(path);
    if (packet.context != Context::path_response && (setup.forwards || from.is_local_client())) {
        if (known != nullptr && !from.is_local_client() && exceeds_rate(path, *from.config)) {
            counters.count(Event::announce_rate_blocked);
        } else {
            const bool is_local = from.is_local_client();
            Rebroadcast& entry = rebroadcasts_[path.destination];
            rebroadcast_order_.erase({entry.due, path.destination});
            entry = {.due = now + (is_local ? 0 : setup.random.number() % (longest_delay / 1ms)) * 1ms,
                     .is_repeated = !is_local};
            rebroadcast_order_.emplace(entry.due, path.destination);
        }
    }
    terminals_.path_found(packet.destination);
}

// During a burst, announces of destinations that nobody asked for wait, unchecked. False if this one need
// not.
bool Transport::hold(const Packet& packet, ByteView wire, Interface& from) {
    from.announces.count(now);
    if (!from.has_ingress_control() || !is_flooded(from, now) || paths.find(packet.destination) != nullptr ||
        searches_.contains(packet.destination) || requested_.find(packet.destination, now) != nullptr) {
        return false;
    }
    const std::size_t room = held_announces_ < max_held_announces ? max_held : always_queued;
    if (from.held.size() >= room && !from.held.contains(packet.destination)) {
        counters.count(Drop::ingress_full);
        return true;
    }
    held_announces_ +=
        from.held.insert_or_assign(packet.destination, Interface::Held{packet.hops, to_bytes(wire)}).second
            ? 1
            : 0;
    counters.count(Event::announce_held);
    from.release_at = std::min(from.release_at, now + BurstMeter::hold);
    schedule(from);
    return true;
}

// The retry is spared if others have passed the announce on.
void Transport::note_rebroadcast(const Packet& packet) {
    const auto found = rebroadcasts_.find(packet.destination);
    if (found == rebroadcasts_.end()) {
        return;
    }
    Rebroadcast& entry = found->second;
    const int further = packet.hops - 1 - paths.find(packet.destination)->hops;
    if (further == 0 && entry.heard_from_equals < 2) {
        ++entry.heard_from_equals;
    }
    if (entry.is_out && (further == 1 || (further == 0 && entry.heard_from_equals == 2))) {
        rebroadcast_order_.erase({entry.due, packet.destination});
        rebroadcasts_.erase(found);
    }
}

bool Transport::replaces(const Path& path, const Packet& packet, const Announce& announce,
                         const Interface& from) const noexcept {
    const bool is_as_new = announce.timebase() == path.timebase;
    if (announce.timebase() > path.timebase) {
        return true;
    }
    if (packet.hops <= path.hops) {
        return is_as_new && (path.is_unresponsive ||
                             from.config->gravity > interfaces_.at(path.interface).config->gravity);
    }
    return now >= path.expires ? std::ranges::count(path.blobs, start_of(announce.blob)) == 0
                               : is_as_new && path.is_unresponsive;
}

bool Transport::exceeds_rate(Path& path, const InterfaceConfig& config) noexcept {
    if (!config.announce_rate_target || now < path.blocked_until) {
        return config.announce_rate_target.has_value();
    }
    if (now - path.rate_last < *config.announce_rate_target) {
        ++path.rate_violations;
    } else if (path.rate_violations > 0) {
        --path.rate_violations;
    }
    if (path.rate_violations > config.announce_rate_grace) {
        path.blocked_until = path.rate_last + *config.announce_rate_target + config.announce_rate_penalty;
        return true;
    }
    path.rate_last = now;
    return false;
}

void Transport::rebroadcast(const Hash& destination) {
    const auto entry = rebroadcasts_.find(destination);
    const Path* path = paths.find(destination);
    if (path == nullptr || path->hops >= max_hops) {
        rebroadcasts_.erase(entry);
        return;
    }
    const Interface& from = interfaces_.at(path->interface);
    const bool is_retry = std::exchange(entry->second.is_out, true);
    for (auto& [each, interface] : interfaces_) {
        // Local clients have it already. Only on a shared medium can the way back reach anybody new, but
        // the sender takes our copy as the sign that it need not retry.
        const bool is_useless =
            interface.is_local_client() || (is_retry && each == from.id && !from.is_shared());
        if (!is_useless && interface.relays_announces_of(from.config.get())) {
            offer(*path, interface);
        }
    }
    counters.count(Event::announce_relayed);
    if (is_retry || !entry->second.is_repeated) {
        rebroadcasts_.erase(entry);
    } else {
        rebroadcast_order_.emplace(entry->second.due = now + retry_after, destination);
    }
}

void Transport::offer(const Path& path, Interface& on) {
    if (path.hops == 0 || !on.config->outgoing) {
        return send_stored(path, on, Context::none);
    }
    if (now >= on.opens_at && on.queue.size() == 0) {
        on.opens_at = now + on.cap_time(relayed_size(path));
        return send_stored(path, on, Context::none);
    }
    // What would wait for over a day is not worth keeping.
    const auto room = std::clamp<std::size_t>(
        longest_wait / std::max<Duration>(on.cap_time(least_relayed_size), 1ms), always_queued,
        queued_announces_ < max_queued_announces ? max_queued : always_queued);
    const std::size_t before = on.queue.size();
    if (before >= room && path.hops >= on.queue.most_hops()) {
        return counters.count(Drop::announce_queue_full);
    }
    on.queue.push({path.hops, now, path.destination});
    if (on.queue.size() > std::max(room, before)) {
        on.queue.pop_last();
        counters.count(Drop::announce_queue_full);
    }
    queued_announces_ += on.queue.size() - before;
    if (before == 0) {
        schedule(on);
    }
}

void Transport::send_stored(const Path& path, Interface& on, Context context) {
    if (relayed_size(path) > base_mtu) {
        return counters.count(Drop::too_large);
    }
    send({PacketType::announce, Target::single, path.destination, context, path.payload, path.hops, id,
          path.has_ratchet},
         on);
}

void Transport::send_announce(const Packet& packet, Interface* only) {
    const auto offer_to = [&](Interface& interface) {
        if (packet.context == Context::path_response || interface.relays_announces_of(nullptr)) {
            send(packet, interface);
        }
    };
    if (only != nullptr) {
        return offer_to(*only);
    }
    for (auto& [each, interface] : interfaces_) {
        offer_to(interface);
    }
}

void Transport::tend(Interface& interface) {
    while (interface.queue.size() != 0 && now >= interface.opens_at) {
        const AnnounceQueue::Entry entry = interface.queue.pop_first();
        --queued_announces_;
        if (const Path* path = paths.find(entry.destination);
            path != nullptr && now < entry.since + longest_wait) {
            // A timer that is a little late costs a fast interface none of its share.
            interface.opens_at =
                std::max(interface.opens_at, now - 10ms) + interface.cap_time(relayed_size(*path));
            send_stored(*path, interface, Context::none);
        }
    }
    if (now >= interface.release_at) {
        if (!is_flooded(interface, now)) {
            const auto nearest = std::ranges::min_element(interface.held, {},
                                                          [](const auto& each) { return each.second.hops; });
            const Interface::Held held = std::move(interface.held.extract(nearest).mapped());
            --held_announces_;
            Packet packet = *parse_packet(held.packet);
            packet.hops = held.hops;
            take_announce(packet, held.packet, interface, true);
        }
        interface.release_at = interface.held.empty() ? never : now + release_interval;
    }
    schedule(interface);
}

void Transport::schedule(const Interface& interface) {
    const Instant opens = interface.queue.size() != 0 ? std::max(interface.opens_at, now + 5ms) : never;
    interface_deadlines_.set(interface.id, std::min(opens, interface.release_at));
}

void Transport::drop_announce_queues() {
    for (auto& [each, interface] : interfaces_) {
        interface.queue = {};
    }
    queued_announces_ = 0;
}

}  // namespace xylem::rns
