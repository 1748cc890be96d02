#include "controlplane/session/session.hpp"

#include "common/wire/codec.hpp"

namespace xylem {
namespace {

// A signed route with a lower seq is taken after this long, or a clock set back would cut its node off.
constexpr Duration route_seq_binds_for = 30s;

}  // namespace

SessionCommons::SessionCommons(RouterContext& router_context, const Tree& own_tree,
                               const std::string& password)
    : context(router_context),
      tree(own_tree),
      psk(psk_of(password)),
      stock(context.identity, password, context.random) {}

void SessionCommons::send_frame(SessionSlot slot, const PublicKey& to, PathView route, ByteView payload) {
    outbox.push(CommandWorker{
        command::RouteFrame{}, slot,
        encode_traffic({route, tree.coords(), &context.identity.key(), &to, fresh_watermark, payload})});
}

RemoteSession::RemoteSession(SessionCommons& commons, SessionSlot slot, const PublicKey& key)
    : commons_(commons),
      context_(commons.context),
      slot_(slot),
      id_(++context_.last_serial),
      key_(key),
      created_(context_.now),
      last_active_(context_.now),
      native_(context_, KeyExchange::Use::session, slot, key),
      stock_(commons.stock, key),
      held_(context_.counters, commons.held_bytes) {}

RemoteSession::Kind RemoteSession::kind() const noexcept {
    return native_.can_seal() ? Kind::native : stock_.ready() ? Kind::stock : Kind::pending;
}

Duration RemoteSession::lag() const noexcept {
    return route_ ? commons_.tree.lag_toward(*route_) : commons_.tree.lag_on_tree();
}

Duration RemoteSession::retry_time() const noexcept {
    return first_retry + 4 * lag();
}

Duration RemoteSession::patience() const noexcept {
    return attempt_time + 24 * lag();
}

void RemoteSession::publish() {
    SessionEntry entry{.id = id_, .key = key_, .native = native_.ring()};
    if (route_) {
        entry.has_route = dormant_ ? 0 : 1;
        entry.route = StoredPath::of(*route_);
    }
    if (stock_.ready()) {
        entry.stock = stock_.keys();
        entry.stock.dataplane_start = context_.settings.dataplane_start;
    }
    commons_.outbox.push(PublishSession{slot_, entry});
    if (kind() == Kind::native && route_ && std::exchange(met_at_, route_) != route_) {
        commons_.outbox.push(NativeSessionReady{key_, *route_});
    }
    if (is_ready()) {
        for (Bytes& message : held_.take()) {
            send(std::move(message));
        }
    }
}

void RemoteSession::adopt(const SessionEntry& entry) {
    id_ = entry.id;
    route_ = to_bytes(entry.route.view());
    native_.adopt(entry.native, context_.now);
    publish();
}

void RemoteSession::send(Bytes message) {
    if (is_ready()) {
        if (native_.can_seal() && !native_.handshake_hash()) {  // A group's proof needs one of this run.
            start_attempt();
        }
        commons_.outbox.push(CommandWorker{command::SealMessage{ref()}, slot_, std::move(message)});
        return;
    }
    held_.add(std::move(message));
    if (dormant_) {
        dormant_ = false;
        route_.reset();
        native_.stop_sealing();
        stock_ = StockSession(commons_.stock, key_);
        publish();
    }
    last_active_ = context_.now;
    // An answer to the other end's handshake is about to be confirmed. Ours would only cross it.
    const bool awaits_confirmation = native_answered_ > context_.now - retry_time();
    if (awaits_confirmation && give_up_at_ == never) {
        give_up_at_ = context_.now + patience();
        retry_at_ = context_.now + (retry_after_ = retry_time());
    }
    start_attempt();
}

void RemoteSession::rekey() {
    if (native_.can_seal() && !dormant_) {
        start_attempt();
    }
}

void RemoteSession::start_attempt() {
    if (give_up_at_ == never) {
        give_up_at_ = context_.now + patience();
        retry_after_ = retry_time();
        next_offer_ = context_.now + std::max<Duration>(context_.settings.rekey_interval, 1min);
        try_handshake();
    }
}

void RemoteSession::end_attempt() noexcept {
    native_.abandon();
    give_up_at_ = never;
    retry_at_ = never;
}

void RemoteSession::try_handshake() {
    retry_at_ = context_.now + retry_after_;
    if (!route_) {
        commons_.outbox.push(FindRoute{key_});
        return;
    }
    if (native_.is_initiating() || native_.initiate(commons_.psk, {})) {
        send_native(NativeKind::first_message, native_.first_message(), *route_);
    }
    // A slow link is spared the stock offer until the native one has gone unanswered.
    if (kind() == Kind::pending && (lag() == 0s || retry_after_ > retry_time())) {
        send_stock_init();
    }
}

void RemoteSession::send_native(NativeKind kind, ByteView message, PathView route) {
    commons_.send_frame(slot_, key_, route,
                        WireWriter()
                            .be<std::uint8_t>(static_cast<std::uint8_t>(SessionType::native))
                            .be<std::uint8_t>(native_tag(kind))
                            .be<std::uint16_t>(0)
                            .bytes(message)
                            .take());
}

void RemoteSession::send_stock_init() {
    if (const auto init = stock_inits_.allow(context_.now) ? stock_.init(context_.wall) : std::nullopt) {
        commons_.send_frame(slot_, key_, *route_, *init);
    }
}

void RemoteSession::handle_found(const Found& found) {
    if (route_ && found.seq < route_seq_ && context_.now < route_found_ + route_seq_binds_for) {
        return;
    }
    const bool had_route = route_.has_value();
    const bool changed = route_ != found.coords;
    route_ = found.coords;
    route_seq_ = found.seq;
    route_found_ = context_.now;
    if (changed) {
        publish();
        if (give_up_at_ != never) {
            if (!had_route) {  // Only now do we know whether the way is slow.
                retry_after_ = retry_time();
                give_up_at_ = std::max(give_up_at_, context_.now + patience() - attempt_time);
            }
            try_handshake();
        }
    }
}

void RemoteSession::handle_tree_change(const TreeChanged& change) {
    if (!is_ready()) {
        return;
    }
    if (change.has_new_root) {  // The route may be void, and the lookup for a new one leads to a meeting.
        doubt_route();
    }
    if (kind() == Kind::native) {
        commons_.outbox.push(TellCoords{key_, *route_});
    }
}

void RemoteSession::doubt_route() {
    commons_.outbox.push(FindRoute{key_});
}

// With nothing better, the coordinates in a frame serve as the route.
void RemoteSession::heard_from(PathView coords) {
    if (!route_ || dormant_) {
        route_ = to_bytes(coords);
        route_seq_ = 0;
    } else if (!same_bytes(coords, *route_)) {
        doubt_route();
    }
    dormant_ = false;
    last_active_ = context_.now;
}

void RemoteSession::handle_native_handshake(NativeKind kind, ByteView message, PathView from) {
    if (kind == NativeKind::second_message) {
        if (!native_.handle_second(message)) {
            return;
        }
        end_attempt();
        heard_from(from);
        publish();
        // The responder waits to open something under the new keys. Should this be lost, traffic will do.
        send({static_cast<std::uint8_t>(Content::keepalive)});
        return;
    }
    const KeyExchange::Response response = native_.handle_first(commons_.psk, message, {});
    if (response.kind == KeyExchange::Response::Kind::refused) {
        return;
    }
    // A first message may be a replay, so its coordinates serve for the answer alone.
    native_answered_ = context_.now;
    if (response.kind == KeyExchange::Response::Kind::ours_wins) {
        send_native(NativeKind::first_message, native_.first_message(), from);
    } else {
        publish();
        send_native(NativeKind::second_message, response.second_message, from);
    }
}

void RemoteSession::handle_confirmed(std::uint32_t index, PathView from) {
    if (native_.confirm(index)) {
        if (!native_.is_initiating()) {
            end_attempt();
        }
        heard_from(from);
        publish();
    }
}

void RemoteSession::handle_stock_handshake(ByteView payload, PathView from) {
    if (is_type(payload, SessionType::stock_init) && native_answered_ > context_.now - retry_time()) {
        return;  // It came along with a native first message.
    }
    const auto handshake = commons_.stock.open(key_, payload);
    if (!handshake) {
        ++context_.counters.stock_handshakes.refused;
        return;
    }
    const bool was_ready = stock_.ready();
    const StockSession::Outcome outcome = stock_.handle(*handshake, context_.wall);
    if (outcome.keys_changed) {
        stock_changed_ = context_.now;
        context_.counters.stock_handshakes.completed += was_ready ? 0 : 1;
        heard_from(from);
        if (route_seq_ == 0) {
            doubt_route();  // This handshake may be a replay.
        }
    }
    if (outcome.reply) {
        commons_.send_frame(slot_, key_, from, *outcome.reply);
    }
    if (outcome.keys_changed) {
        publish();
    }
}

void RemoteSession::handle_unopened_stock_data(const StockData& data, ByteView frame) {
    // It may have overtaken the keys that the handshake just before it brought.
    const bool has_key =
        stock_.ready() && stock_.can_open(data.header.sender_number, data.header.receiver_number);
    if (has_key) {
        commons_.outbox.push(CommandWorker{command::RetryFrame{}, slot_, to_bytes(frame)});
    } else {
        ++context_.counters.stock_unknown_key;
    }
    if ((has_key && context_.now < stock_changed_ + retry_time()) || !repairs_.allow(context_.now)) {
        return;
    }
    doubt_route();
    route_ ? send_stock_init() : start_attempt();
}

void RemoteSession::handle_unknown_key() {
    if (repairs_.allow(context_.now)) {
        doubt_route();
        start_attempt();
    }
}

void RemoteSession::handle_ratchet(const StockRatchet& ratchet) {
    if (!stock_.handle(ratchet, context_.now)) {
        return;
    }
    ++context_.counters.stock_ratchets;
    // The other end sends as stock, so a stock node may have taken its place.
    if (native_.can_seal()) {
        native_.stop_sealing();
        start_attempt();
    }
    publish();
}

void RemoteSession::handle_activity() {
    last_active_ = context_.now;
    if (std::exchange(dormant_, false)) {
        publish();
    }
    if (context_.now >= (native_.can_seal() ? native_.rekey_due() : next_offer_) && kind() != Kind::pending) {
        start_attempt();
    }
}

Instant RemoteSession::dormant_at() const noexcept {
    const Duration silence = native_.can_seal() ? native_dormant_after : stock_dormant_after;
    return dormant_ ? never : last_active_ + silence;
}

void RemoteSession::handle_timeout() {
    bool changed = native_.expire();
    if (give_up_at_ <= context_.now) {
        context_.counters.session_handshakes.timed_out += kind() != Kind::stock ? 1 : 0;
        end_attempt();
        native_.stop_sealing();
        held_.give_up();
        changed = true;
    } else if (retry_at_ <= context_.now) {
        retry_after_ *= 2;
        if (route_ && kind() != Kind::stock) {
            doubt_route();
        }
        try_handshake();
    }
    if (dormant_at() <= context_.now) {
        dormant_ = true;
        changed = true;
    }
    if (changed) {
        publish();
    }
}

Instant RemoteSession::next_deadline() const noexcept {
    return std::min({native_.next_deadline(), give_up_at_, retry_at_, dormant_at(), ends_at()});
}

// A first message may be a replay and so is no activity, but its keys must last until they are confirmed.
Instant RemoteSession::ends_at() const noexcept {
    return std::max(last_active_ + idle_lifetime, native_answered_ + patience());
}

bool RemoteSession::has_ended() const noexcept {
    const bool has_nothing =
        kind() == Kind::pending && give_up_at_ == never && native_.next_deadline() == never;
    return has_nothing || context_.now >= ends_at();
}

}  // namespace xylem
