#include "dataplane/session/session_rx.hpp"

#include "common/wire/elided_ipv6.hpp"
#include "common/wire/session.hpp"
#include "common/wire/stock_message.hpp"

namespace xylem {

void SessionRx::run() noexcept {
    while (Packet* frame = inbound.pop()) {
        open(frame);
    }
}

void SessionRx::open(Packet* frame) noexcept {
    Traffic traffic;
    if (!parse_traffic(frame->bytes(), traffic)) {
        return pool.drop(frame, DropReason::frame_malformed);
    }
    const ByteView payload = traffic.payload;
    if (is_native(payload) && payload[1] == native_tag(NativeKind::data)) [[likely]] {
        open_native(frame, traffic);
    } else if (is_type(payload, SessionType::stock_data)) {
        open_stock(frame, traffic);
    } else if (is_native(payload) || is_type(payload, SessionType::stock_init) ||
               is_type(payload, SessionType::stock_ack)) {
        pass_to_control(frame, traffic);
    } else {
        pool.drop(frame, DropReason::session_unknown_type);
    }
}

void SessionRx::open_native(Packet* frame, const Traffic& traffic) noexcept {
    const ByteSpan payload = frame->bytes().last(traffic.payload.size());
    if (payload.size() < NativeHeader::size + tag_size) {
        return pool.drop(frame, DropReason::session_malformed);
    }
    const NativeHeader header = NativeHeader::read(payload.data());
    Session* session = sessions.find(KeyIndex::entry(header.index));
    LiveKey* key = session != nullptr && same_bytes(session->key, *traffic.source)
                       ? session->native.for_opening(header.index, turn.now)
                       : nullptr;
    if (key == nullptr) {
        return report_unknown_key(frame, traffic);
    }
    const auto window = key->window_of(header.channel);
    if (!window || header.counter >= ReplayWindow::counter_limit) {
        return pool.drop(frame, DropReason::session_malformed);
    }
    if (const auto owner = key->owner_of(*window, session->window_owners, handoffs.self());
        owner != handoffs.self()) {
        return owner != WindowOwners::nobody ? handoffs.send(owner, handoff::FrameToOpen{}, frame)
                                             : pool.drop(frame, DropReason::session_unknown_key);
    }
    ReplayWindow& replays = key->windows[*window];
    if (!replays.is_fresh(header.counter)) {
        return pool.drop(frame, DropReason::session_replayed);
    }
    const ByteSpan sealed = payload.subspan(NativeHeader::size);
    if (!key->opener.open({header.channel, header.counter}, payload.first(NativeHeader::size), sealed,
                          sealed.data())) {
        return pool.drop(frame, DropReason::session_forged);
    }
    replays.accept(header.counter);
    if (key->confirmed) [[likely]] {
        note_coords(*session, traffic.source_coords);
    } else if (traffic.source_coords.size() <= max_path_size &&
               session->confirmation_reports.allow(turn.now)) {
        events.report(event::KeyConfirmed{session->slot, header.index}, traffic.source_coords);
    }
    frame->set_bytes(sealed.first(sealed.size() - tag_size));
    if (frame->size != 0 && frame->data[0] == static_cast<std::uint8_t>(Content::elided_ipv6)) {
        // They take the place of the frame's header.
        frame->set_bytes(
            restore_addresses(frame->bytes(), session->addresses.address(), own_addresses.address()));
        if (frame->size == 0) {
            return pool.drop(frame, DropReason::packet_malformed);
        }
    }
    dispatch(*session, frame);
}

void SessionRx::open_stock(Packet* frame, const Traffic& traffic) noexcept {
    StockData data;
    if (!parse_stock_data(traffic.payload, data)) {
        return pool.drop(frame, DropReason::session_malformed);
    }
    Session* session = sessions.find(*traffic.source);
    if (session == nullptr || !session->has_stock()) {
        return pass_to_control(frame, traffic);
    }
    if (const std::size_t owner = session->stock_owner(handoffs.workers()); owner != handoffs.self()) {
        return handoffs.send(owner, handoff::FrameToOpen{frame->retried}, frame);
    }
    const auto& keys = session->stock.entry.open;
    const auto* key = std::find_if(keys.begin(), keys.end(), [&](const BoxKeyEntry& candidate) {
        return candidate.sender_number == data.header.sender_number &&
               candidate.receiver_number == data.header.receiver_number;
    });
    const ByteSpan opened = frame->bytes().last(data.opened_size());
    // Opened before the nonce is judged: a sender that has restarted uses the same numbers for other keys,
    // and must get a handshake rather than silence.
    if (key == keys.end() || !open_stock_data(data, key->key, opened.data())) {
        return key != keys.end() && frame->retried ? pool.drop(frame, DropReason::session_forged)
                                                   : pass_to_control(frame, traffic);
    }
    std::uint64_t& highest = session->stock.highest_opened[static_cast<std::size_t>(key - keys.begin())];
    if (data.header.nonce <= highest) {
        return pool.drop(frame, DropReason::session_replayed);
    }
    highest = data.header.nonce;
    if (key != keys.begin() && session->ratchet_reports.allow(turn.now)) {
        events.report(event::StockRatcheted{
            session->ref(), {key->sender_number, key->receiver_number, load_array<32>(opened.data())}});
    }
    note_coords(*session, traffic.source_coords);
    frame->set_bytes(opened.subspan(sizeof(ExchangeKey)));
    dispatch(*session, frame);
}

void SessionRx::dispatch(Session& session, Packet* message) noexcept {
    session.stats.rx_bytes.add(message->size);
    const auto content = message->size == 0 ? Content::keepalive : static_cast<Content>(message->data[0]);
    if (content == Content::keepalive) {
        stats.consumed[Consumed::upkeep].add();
        return pool.release(message);
    }
    session.note_activity(turn.now, events);
    const bool is_member = session.face != 0;
    if ((content == Content::ipv4 || content == Content::ethernet) && !is_member) {
        pool.drop(message, DropReason::not_a_member);
    } else if (content == Content::ipv6 || content == Content::ipv4 || content == Content::tso) {
        message->session = session.slot;
        to_deliver.push(message);
    } else if (content == Content::ethernet) {
        message->face = session.face;
        to_segments.push(message);
    } else if ((content == Content::group && is_member) || stranger_reports.allow(turn.now)) {
        events.punt(event::SessionMessage{session.ref()}, message);
    } else {
        pool.drop(message, DropReason::rate_limited);
    }
}

// Relays can alter the coordinates in a frame, so they only prompt a lookup.
void SessionRx::note_coords(Session& session, PathView coords) noexcept {
    if (!same_bytes(coords, session.route.view()) && session.move_reports.allow(turn.now)) [[unlikely]] {
        events.report(event::SessionMoved{session.slot});
    }
}

void SessionRx::report_unknown_key(Packet* frame, const Traffic& traffic) noexcept {
    const ByteView header = frame->bytes().first(frame->size - traffic.payload.size());
    if (header.size() <= Packet::message_headroom && unknown_key_reports.allow(turn.now)) {
        events.report(event::UnknownNativeKey{}, header);
    }
    pool.drop(frame, DropReason::session_unknown_key);
}

void SessionRx::pass_to_control(Packet* frame, const Traffic& traffic) noexcept {
    if (frame->retried) {
        return pool.drop(frame, DropReason::session_unknown_key);
    }
    // Each session and each peer has a small limit of its own, which a flood from elsewhere cannot use up.
    Session* session = sessions.find(*traffic.source);
    Peer* peer = peers.find(frame->from);
    const bool is_within_own_limit = (session != nullptr && session->own_limit.allow(turn.now)) ||
                                     (peer != nullptr && peer->own_limit.allow(turn.now));
    if (is_within_own_limit && reserved_reports.allow(turn.now)) {
        events.punt(event::UnopenedFrame{.is_within_own_limit = 1}, frame);
    } else if (stranger_reports.allow(turn.now)) {
        events.punt(event::UnopenedFrame{}, frame);
    } else {
        pool.drop(frame, DropReason::rate_limited);
    }
}

}  // namespace xylem
