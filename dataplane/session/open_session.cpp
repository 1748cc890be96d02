#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

void report_unknown_key(WorkerContext& worker, Packet* frame, const Traffic& traffic,
                        std::uint32_t index) noexcept {
    const ByteView header = frame->bytes().first(frame->size - traffic.payload.size());
    if (header.size() <= Packet::message_headroom && worker.unknown_key_reports.allow(worker.now)) {
        worker.report(WorkerEvent::unknown_native_key, 0, index, header);
    }
    worker.drop(frame, DropReason::session_unknown_key);
}

void open_native(WorkerContext& worker, Packet* frame, const Traffic& traffic) noexcept {
    const ByteSpan payload = frame->bytes().last(traffic.payload.size());
    if (payload.size() < NativeHeader::size + tag_size) {
        return worker.drop(frame, DropReason::session_malformed);
    }
    const NativeHeader header = NativeHeader::read(payload.data());
    Session* session = worker.tables.session(KeyIndex::entry(header.index));
    LiveKey* key = session != nullptr && same_bytes(session->key, *traffic.source)
                       ? session->native.for_opening(header.index, worker.now)
                       : nullptr;
    if (key == nullptr) {
        return report_unknown_key(worker, frame, traffic, header.index);
    }
    const auto window = key->window_of(header.channel);
    if (!window || header.counter >= ReplayWindow::counter_limit) {
        return worker.drop(frame, DropReason::session_malformed);
    }
    const auto owner = worker.workers.window_owner(WorkerSet::Table::sessions, header.index, key->serial,
                                                   *window, worker.index);
    if (owner != worker.index) {
        return owner ? worker.hand_off(*owner, Handoff::inbound, 0, 0, frame)
                     : worker.drop(frame, DropReason::session_unknown_key);
    }
    ReplayWindow& replays = key->windows[*window];
    if (!replays.is_fresh(header.counter)) {
        return worker.drop(frame, DropReason::session_replayed);
    }
    const ByteSpan sealed = payload.subspan(NativeHeader::size);
    if (!key->opener.open({header.channel, header.counter}, payload.first(NativeHeader::size), sealed,
                          sealed.data())) {
        return worker.drop(frame, DropReason::session_forged);
    }
    replays.accept(header.counter);
    if (key->confirmed) [[likely]] {
        note_coords(worker, *session, traffic.source_coords);
    } else if (traffic.source_coords.size() <= max_path_size &&
               session->confirmation_reports.allow(worker.now)) {
        worker.report(WorkerEvent::key_confirmed, session->slot, header.index, traffic.source_coords);
    }
    frame->set_bytes(sealed.first(sealed.size() - tag_size));
    deliver(worker, *session, frame);
}

void open(WorkerContext& worker, Packet* frame) noexcept {
    Traffic traffic;
    if (!parse_traffic(frame->bytes(), traffic)) {
        return worker.drop(frame, DropReason::frame_malformed);
    }
    const ByteView payload = traffic.payload;
    if (is_native(payload) && payload[1] == native_tag(NativeKind::data)) [[likely]] {
        open_native(worker, frame, traffic);
    } else if (is_type(payload, SessionType::stock_data)) {
        open_stock(worker, frame, traffic);
    } else if (is_native(payload) || is_type(payload, SessionType::stock_init) ||
               is_type(payload, SessionType::stock_ack)) {
        pass_to_control(worker, frame);
    } else {
        worker.drop(frame, DropReason::session_unknown_type);
    }
}

// Each session and each peer has a small allowance of its own, which a flood from elsewhere cannot use up.
bool is_within_own_limit(WorkerContext& worker, const Packet& frame) noexcept {
    Traffic traffic;
    Session* session =
        parse_traffic(frame.bytes(), traffic) ? worker.tables.session_for(*traffic.source) : nullptr;
    Peer* peer = worker.tables.peer(frame.from);
    return (session != nullptr && session->reserved_reports.allow(worker.now)) ||
           (peer != nullptr && peer->reserved_reports.allow(worker.now));
}

}  // namespace

void open_sessions(WorkerContext& worker) noexcept {
    while (Packet* frame = worker.inbound.pop()) {
        open(worker, frame);
    }
}

void pass_to_control(WorkerContext& worker, Packet* frame) noexcept {
    if (frame->retried) {
        worker.drop(frame, DropReason::session_unknown_key);
    } else if (is_within_own_limit(worker, *frame) && worker.reserved_reports.allow(worker.now)) {
        worker.punt(WorkerEvent::frame_for_control, frame, 0, 1);
    } else if (worker.stranger_reports.allow(worker.now)) {
        worker.punt(WorkerEvent::frame_for_control, frame);
    } else {
        worker.drop(frame, DropReason::rate_limited);
    }
}

// Relays can alter the coordinates in a frame, so they only prompt a lookup.
void note_coords(WorkerContext& worker, Session& session, PathView coords) noexcept {
    if (!same_bytes(coords, session.route.view()) && session.move_reports.allow(worker.now)) [[unlikely]] {
        worker.report(WorkerEvent::session_moved, session.slot);
    }
}

}  // namespace xylem
