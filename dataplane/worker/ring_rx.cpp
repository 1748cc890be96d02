#include "dataplane/worker/ring_rx.hpp"

namespace xylem {
namespace {

// What one ring may bring in a turn, so that the others and the ports are not kept waiting.
constexpr std::size_t bytes_per_turn = 256 << 10;

}  // namespace

bool RingRx::refresh() noexcept {
    bool waiting = commands.refresh();
    waiting = from_streams.refresh() || waiting;
    for (FromWorker& rings : from_workers) {
        waiting = rings.messages.refresh() || waiting;
        waiting = rings.datagrams.refresh() || waiting;
    }
    return (from_kernel && from_kernel->refresh()) || waiting;
}

void RingRx::run() noexcept {
    drain(commands, Edge::control, 8 * burst_size);
    drain(from_streams, Edge::stream, 8 * burst_size);
    for (FromWorker& rings : from_workers) {
        drain(rings.messages, Edge::worker, receive_burst_size);
        drain(rings.datagrams, Edge::worker, receive_burst_size);
    }
    if (from_kernel) {
        drain(*from_kernel, Edge::kernel, burst_size);
    }
}

void RingRx::release() noexcept {
    commands.release();
    from_streams.release();
    for (FromWorker& rings : from_workers) {
        rings.messages.release();
        rings.datagrams.release();
    }
    if (from_kernel) {
        from_kernel->release();
    }
}

template <typename Header>
void RingRx::drain(RingReader<Header>& ring, Edge edge, std::size_t most) noexcept {
    const std::uint64_t corruptions_before = ring.corruptions();
    std::size_t taken = 0;
    for (std::size_t bytes = 0; taken < most && bytes < bytes_per_turn; ++taken) {
        const auto message = ring.pop();
        if (!message) {
            break;
        }
        bytes += message->payload.size();
        take(message->header, message->payload);
    }
    const std::uint64_t corruptions = ring.corruptions() - corruptions_before;
    if (taken + corruptions != 0) {
        stats.count_drop(DropReason::shared_memory_invalid, corruptions);
        stats.in[edge].add(taken + corruptions);
    }
}

template <typename... Headers>
void RingRx::take(const std::variant<Headers...>& header, ByteView payload) noexcept {
    std::visit([&](const auto& each) { take(each, payload); }, header);
}

Packet* RingRx::copy_to(PacketList& list, ByteView bytes) noexcept {
    Packet* packet = pool.copy(bytes);
    if (packet != nullptr) {
        list.push(packet);
    }
    return packet;
}

void RingRx::take(const StreamFrame& header, ByteView frame) noexcept {
    stats.stream_rx_frames.add();
    take(handoff::FrameToRoute{header.peer, header.type}, frame);
}

void RingRx::take(const ExceptionPacket& header, ByteView frame) noexcept {
    ports[header.port].send_ethernet(frame);
}

void RingRx::take(const command::RouteFrame& /*header*/, ByteView frame) noexcept {
    copy_to(frames, frame);
}

void RingRx::take(const command::RetryFrame& /*header*/, ByteView frame) noexcept {
    take(handoff::FrameToOpen{.retried = true}, frame);
}

void RingRx::take(const command::SealMessage& header, ByteView message) noexcept {
    take(handoff::MessageToSeal{header.session}, message);
}

void RingRx::take(const handoff::UnopenedDatagram& header, ByteView payload) noexcept {
    lanes.receive(std::array{RxDatagram{header.source, payload}});
}

void RingRx::take(const handoff::EthernetFrame& header, ByteView /*payload*/) noexcept {
    ports[header.port].send_ethernet(header.buffer);
}

void RingRx::take(const handoff::FrameToRoute& header, ByteView frame) noexcept {
    if (Packet* copy = copy_to(frames, frame)) {
        copy->from = header.from;
        copy->type = header.type;
    }
}

void RingRx::take(const handoff::FrameToQueue& header, ByteView frame) noexcept {
    Peer* peer = peers.find(header.to);
    if (peer == nullptr) {
        stats.count_drop(DropReason::peer_gone);
    } else if (Packet* copy = pool.copy(frame)) {
        copy->flow = header.flow;
        copy->native = header.native;
        copy->pinned = header.pinned;
        egress.enqueue(*peer, copy);
    }
}

void RingRx::take(const handoff::FrameToOpen& header, ByteView frame) noexcept {
    if (Packet* copy = copy_to(inbound, frame)) {
        copy->retried = header.retried;
    }
}

void RingRx::take(const handoff::MessageToSeal& header, ByteView message) noexcept {
    const Session* session = sessions.find(header.session.slot);
    if (session == nullptr || session->ref().id != header.session.id) {
        stats.count_drop(DropReason::session_not_ready);
    } else if (Packet* copy = pool.copy(message, Packet::message_headroom)) {
        copy->retried = true;
        session_tx.send(*session, copy);
    }
}

void RingRx::take(const handoff::HostPacket& /*header*/, ByteView packet) noexcept {
    copy_to(to_host, packet);
}

void RingRx::take(const handoff::SegmentMessage& header, ByteView message) noexcept {
    if (Packet* copy = copy_to(to_segments, message)) {
        copy->face = header.from;
    }
}

}  // namespace xylem
