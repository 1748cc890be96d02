#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// What one ring may bring in a turn, so that the others and the ports are not kept waiting.
constexpr std::size_t bytes_per_turn = 256 << 10;

template <typename Handler>
void drain(WorkerContext& worker, RingReader& ring, Edge edge, std::size_t most, Handler handle) noexcept {
    const std::uint64_t corruptions = ring.corruptions();
    std::size_t taken = 0;
    for (std::size_t bytes = 0; taken < most && bytes < bytes_per_turn; ++taken) {
        const std::optional<RingMessage> message = ring.pop();
        if (!message) {
            break;
        }
        bytes += message->body.size();
        handle(worker, *message);
    }
    if (ring.corruptions() != corruptions) {
        worker.counters.count_drop(DropReason::shared_memory_invalid);
        ++taken;
    }
    if (taken != 0) {
        worker.stats.in[edge] += taken;
        ring.release();
    }
}

Packet* add_frame(WorkerContext& worker, PacketList& list, ByteView body) noexcept {
    Packet* frame = worker.copy(body);
    if (frame != nullptr) {
        list.push(frame);
    }
    return frame;
}

void take_peer_frame(WorkerContext& worker, TreePort from, std::uint32_t type, ByteView body) noexcept {
    if (Packet* frame = add_frame(worker, worker.frames, body)) {
        frame->from = from;
        frame->type = static_cast<FrameType>(type);
    }
}

void take_inbound(WorkerContext& worker, bool retried, ByteView body) noexcept {
    if (Packet* frame = add_frame(worker, worker.inbound, body)) {
        frame->retried = retried;
    }
}

void take_outbound(WorkerContext& worker, const RingMessage& message) noexcept {
    const Session* session = worker.tables.session(message.label.subject);
    if (session == nullptr || session->short_id() != message.label.detail) {
        worker.counters.count_drop(DropReason::session_not_ready);
    } else if (Packet* packet = worker.copy(message.body, Packet::message_headroom)) {
        packet->session = session->slot;
        packet->retried = true;
        worker.outbound.push(packet);
    }
}

void take_from_stream(WorkerContext& worker, const RingMessage& message) noexcept {
    worker.counters.stream_rx_frames.add();
    take_peer_frame(worker, message.label.subject, message.label.kind, message.body);
}

void take_command(WorkerContext& worker, const RingMessage& message) noexcept {
    switch (static_cast<WorkerCommand>(message.label.kind)) {
        case WorkerCommand::send_frame:
            add_frame(worker, worker.frames, message.body);
            return;
        case WorkerCommand::retry_frame:
            return take_inbound(worker, true, message.body);
        case WorkerCommand::send_message:
            return take_outbound(worker, message);
    }
    worker.counters.count_drop(DropReason::shared_memory_invalid);
}

void take_for_peer(WorkerContext& worker, Handoff kind, const RingMessage& message) noexcept {
    Peer* peer = worker.tables.peer(message.label.subject);
    if (peer == nullptr) {
        worker.counters.count_drop(DropReason::peer_gone);
    } else if (kind == Handoff::lane_traffic) {
        ++worker.stats.consumed[Consumed::upkeep];
        note_lane_traffic(worker, *peer);
    } else if (kind == Handoff::lane_record) {
        handle_lane_record(worker, *peer, static_cast<RecordKind>(message.label.detail), message.body);
    } else if (Packet* frame = worker.copy(message.body)) {
        frame->flow = message.label.detail;
        frame->native = kind != Handoff::stock_to_queue;
        frame->steered = kind == Handoff::detour_to_queue;
        enqueue(worker, *peer, frame);
    }
}

void take_handoff(WorkerContext& worker, const RingMessage& message) noexcept {
    const auto mbuf = [&] {
        return std::bit_cast<rte_mbuf*>(load_native<std::uintptr_t>(message.body.data()));
    };
    switch (const auto kind = static_cast<Handoff>(message.label.kind)) {
        case Handoff::unopened_datagram:
            return worker.datagrams.push_back(mbuf());
        case Handoff::sealed_datagram:
            return add_to_tx(worker, worker.tx_buffers[message.label.subject], mbuf());
        case Handoff::frame:
            return take_peer_frame(worker, message.label.subject, message.label.detail, message.body);
        case Handoff::inbound:
            return take_inbound(worker, message.label.detail != 0, message.body);
        case Handoff::outbound:
            return take_outbound(worker, message);
        case Handoff::host_packet:
            add_frame(worker, worker.to_host, message.body);
            return;
        case Handoff::segment_message:
            if (Packet* copy = worker.copy(message.body)) {
                take_segment_message(worker, message.label.subject, copy);
            }
            return;
        default:
            return take_for_peer(worker, kind, message);
    }
}

void take_from_kernel(WorkerContext& worker, const RingMessage& message) noexcept {
    send_for_kernel(worker, message.label.subject, message.body);
}

}  // namespace

bool refresh_rings(WorkerContext& worker) noexcept {
    bool waiting = worker.commands.refresh();
    waiting = worker.from_streams.refresh() || waiting;
    for (RingReader& ring : worker.from_workers) {
        waiting = ring.refresh() || waiting;
    }
    return (worker.index == 0 && worker.exceptions && worker.exceptions->from_kernel.refresh()) || waiting;
}

void receive_from_rings(WorkerContext& worker) noexcept {
    drain(worker, worker.commands, Edge::control, 8 * burst_size, take_command);
    drain(worker, worker.from_streams, Edge::stream, 8 * burst_size, take_from_stream);
    for (RingReader& ring : worker.from_workers) {
        drain(worker, ring, Edge::worker, receive_burst_size, take_handoff);
    }
    if (worker.index == 0 && worker.exceptions) {
        drain(worker, worker.exceptions->from_kernel, Edge::kernel, burst_size, take_from_kernel);
    }
}

}  // namespace xylem
