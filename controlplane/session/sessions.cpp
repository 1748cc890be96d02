#include "controlplane/session/sessions.hpp"

#include "common/wire/ipv6.hpp"
#include "controlplane/mesh/lookup/pending_lookups.hpp"

namespace xylem {

Sessions::Sessions(RouterContext& context, const Tree& tree, const std::string& password)
    : context_(context), commons_(context, tree, password) {}

// Anything may end a session or move its deadline.
template <typename Work>
void Sessions::with(RemoteSession* session, Work work) {
    if (session == nullptr) {
        return;
    }
    work(*session);
    if (session->has_ended()) {
        remove(*session);
    } else {
        deadlines_.set(session->slot(), session->next_deadline());
    }
}

bool Sessions::allow(RateLimit& limit) {
    const bool allowed = limit.allow(context_.now);
    context_.counters.rate_limited += allowed ? 0 : 1;
    return allowed;
}

RemoteSession* Sessions::find(const PublicKey& key) {
    const auto found = sessions_.find(key);
    return found != sessions_.end() ? &found->second : nullptr;
}

// A partial key is padded with ones, so the keys that it stands for come just before it.
RemoteSession* Sessions::find(const Ipv6Address& address) {
    const auto after = sessions_.upper_bound(partial_key_of(address));
    RemoteSession* before = after != sessions_.begin() ? &std::prev(after)->second : nullptr;
    return before != nullptr && KeyAddresses(before->key()).contains(address) ? before : nullptr;
}

RemoteSession* Sessions::in_slot(SessionSlot slot) const noexcept {
    return slot < by_slot_.size() ? by_slot_[slot] : nullptr;
}

RemoteSession* Sessions::named_by(SessionRef ref) const noexcept {
    RemoteSession* session = in_slot(ref.slot);
    return session != nullptr && session->ref().id == ref.id ? session : nullptr;
}

std::optional<NoiseHash> Sessions::current(const PublicKey& key) const {
    const auto found = sessions_.find(key);
    return found != sessions_.end() && found->second.is_ready() ? found->second.native().handshake_hash()
                                                                : std::nullopt;
}

bool Sessions::knows(const PublicKey& key, const NoiseHash& hash) const {
    const auto found = sessions_.find(key);
    return found != sessions_.end() && found->second.native().has_keys_from(hash);
}

RemoteSession* Sessions::find_or_add(const PublicKey& key) {
    if (RemoteSession* known = find(key); known != nullptr || key == context_.identity.key()) {
        return known;
    }
    if (sessions_.size() == max_sessions) {
        RemoteSession* quietest = *std::min_element(by_slot_.begin(), by_slot_.end(), [](auto* a, auto* b) {
            return a->last_active() < b->last_active();
        });
        if (quietest->last_active() + evictable_after > context_.now) {
            ++context_.counters.sessions_full;
            return nullptr;
        }
        remove(*quietest);
    }
    if (free_slots_.empty()) {
        free_slots_.push_back(static_cast<SessionSlot>(by_slot_.size()));
        by_slot_.push_back(nullptr);
    }
    const SessionSlot slot = free_slots_.front();
    free_slots_.pop_front();
    by_slot_[slot] = &sessions_.try_emplace(key, commons_, slot, key).first->second;
    return by_slot_[slot];
}

void Sessions::adopt(SessionSlot slot, const SessionEntry& entry) {
    if (entry.has_route == 0 || entry.native.sealing_serial == 0 || sessions_.contains(entry.key)) {
        return;
    }
    while (by_slot_.size() < slot) {
        free_slots_.push_back(static_cast<SessionSlot>(by_slot_.size()));
        by_slot_.push_back(nullptr);
    }
    by_slot_.push_back(&sessions_.try_emplace(entry.key, commons_, slot, entry.key).first->second);
    with(by_slot_.back(), [&](RemoteSession& session) { session.adopt(entry); });
}

void Sessions::remove(RemoteSession& session) {
    const SessionSlot slot = session.slot();
    const PublicKey key = session.key();
    commons_.outbox.push(PublishSession{slot});
    deadlines_.set(slot, never);
    by_slot_[slot] = nullptr;
    free_slots_.push_back(slot);
    sessions_.erase(key);
}

void Sessions::send_message(const PublicKey& key, Bytes message) {
    with(find_or_add(key), [&](RemoteSession& session) { session.send(std::move(message)); });
}

void Sessions::send_packet(ByteView packet) {
    Bytes message{static_cast<std::uint8_t>(Content::ipv6)};
    append(message, packet);
    const Ipv6Address destination = ipv6_destination(packet);
    if (const RemoteSession* session = find(destination)) {
        return send_message(session->key(), std::move(message));
    }
    const PublicKey target = partial_key_of(destination);
    if (unresolved_.size() == max_unresolved && !unresolved_.contains(target)) {
        ++context_.counters.hold_full;
        return;
    }
    const auto [held, is_new] = unresolved_.try_emplace(target, context_.counters, commons_.held_bytes);
    held->second.add(std::move(message));
    if (is_new) {
        commons_.outbox.push(FindRoute{target});
    }
}

void Sessions::rekey() {
    for (RemoteSession* session : by_slot_) {
        with(session, [](RemoteSession& each) { each.rekey(); });
    }
}

void Sessions::handle(const Found& found) {
    std::vector<Bytes> waiting;
    for (const PublicKey& target : targets_of(found.key)) {
        if (auto held = unresolved_.extract(target)) {
            for (Bytes& message : held.mapped().take()) {
                waiting.push_back(std::move(message));
            }
        }
    }
    with(waiting.empty() ? find(found.key) : find_or_add(found.key), [&](RemoteSession& session) {
        session.handle_found(found);
        for (Bytes& message : waiting) {
            session.send(std::move(message));
        }
    });
}

void Sessions::handle(const NotFound& not_found) {
    unresolved_.erase(not_found.target);
}

void Sessions::handle(const Broken& broken) {
    with(find(broken.destination), [](RemoteSession& session) { session.doubt_route(); });
}

void Sessions::handle(const Moved& moved) {
    with(find(moved.where.key), [&](RemoteSession& session) {
        if (moved.where.seq >= session.route_seq()) {
            session.handle_found(moved.where);
        }
    });
}

void Sessions::handle(const TreeChanged& change) {
    if (change.has_new_coords || change.has_new_root) {
        for (auto& [key, session] : sessions_) {
            session.handle_tree_change(change);
        }
    }
}

void Sessions::handle_timeout() {
    while (const auto slot = deadlines_.take_due(context_.now)) {
        with(by_slot_[*slot], [](RemoteSession& session) { session.handle_timeout(); });
    }
}

void Sessions::handle(const event::UnknownNativeKey& /*header*/, ByteView frame) {
    if (Traffic traffic; parse_traffic(frame, traffic) && allow(repairs_)) {
        with(find_or_add(*traffic.source), [](RemoteSession& session) { session.handle_unknown_key(); });
    }
}

void Sessions::handle(const event::KeyConfirmed& confirmed, ByteView coords) {
    if (coords.size() <= max_path_size) {
        with(in_slot(confirmed.session),
             [&](RemoteSession& session) { session.handle_confirmed(confirmed.key_index, coords); });
    }
}

void Sessions::handle(const event::SessionActive& active) {
    with(in_slot(active.session), [](RemoteSession& session) { session.handle_activity(); });
}

void Sessions::handle(const event::SessionMoved& moved) {
    with(in_slot(moved.session), [](RemoteSession& session) { session.doubt_route(); });
}

void Sessions::handle(const event::StockRatcheted& ratcheted) {
    with(named_by(ratcheted.session),
         [&](RemoteSession& session) { session.handle_ratchet(ratcheted.ratchet); });
}

void Sessions::handle(const event::UnopenedFrame& header, ByteView frame) {
    RateLimit& handshakes = header.is_within_own_limit != 0 ? reserved_handshakes_ : handshakes_;
    Traffic traffic;
    StockData data;
    if (!parse_traffic(frame, traffic) || traffic.source_coords.size() > max_path_size) {
        ++context_.counters.session_handshakes.refused;
    } else if (is_native(traffic.payload)) {
        handle_native(traffic, handshakes);
    } else if (parse_stock_data(traffic.payload, data)) {
        RemoteSession* known = find(*traffic.source);
        with(known != nullptr || !allow(repairs_) ? known : find_or_add(*traffic.source),
             [&](RemoteSession& session) { session.handle_unopened_stock_data(data, frame); });
    } else if (allow(handshakes)) {
        with(find_or_add(*traffic.source), [&](RemoteSession& session) {
            session.handle_stock_handshake(traffic.payload, traffic.source_coords);
        });
    }
}

void Sessions::handle_native(const Traffic& traffic, RateLimit& handshakes) {
    const int version = traffic.payload[1] >> 4;
    const auto kind = static_cast<NativeKind>(traffic.payload[1] & 0xf);
    if (version != native_version || kind > NativeKind::second_message) {
        ++context_.counters.unknown_version;
        if (version_notices_.allow(context_.now)) {
            commons_.outbox.push(
                Notice{LogLevel::warning,
                       fmt::format("{} sent a native session message of version {}, and we speak {}; stock "
                                   "sessions serve instead",
                                   format_address(address_of(*traffic.source)), version, native_version)});
        }
    } else if (allow(handshakes)) {
        with(kind == NativeKind::first_message ? find_or_add(*traffic.source) : find(*traffic.source),
             [&](RemoteSession& session) {
                 session.handle_native_handshake(kind, traffic.payload.subspan(native_prefix_size),
                                                 traffic.source_coords);
             });
    }
}

}  // namespace xylem
