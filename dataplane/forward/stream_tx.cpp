#include "dataplane/forward/stream_tx.hpp"

#include "common/wire/traffic.hpp"

namespace xylem {
namespace {

constexpr std::size_t tcp_overhead_share = 16;  // The headers of a full TCP segment, with some to spare.

}  // namespace

bool StreamTx::transmit(Peer& peer, QueueReader queue) noexcept {
    if (turn.now < peer.stream.resumes) [[unlikely]] {
        turn.wake_by(peer.stream.resumes);
        return false;
    }
    StreamWindow& window = windows[peer.port];
    window.update(credits.done[peer.port].load(), turn.now, peer.queue.native.is_slow());
    std::size_t count = 0;
    for (; const Packet* frame = queue.peek(); ++count) {
        awaits_credit = awaits_credit || !window.is_open();
        if (!window.is_open() || !peer.shaper.allows(turn) ||
            !push(peer, FrameType::traffic, without_port_list(frame->bytes()))) {
            break;
        }
        pool.release(queue.take());
    }
    stats.stream_tx_frames.add(count);
    return count != 0;
}

void StreamTx::send_marker(Peer& peer, ByteView body) noexcept {
    stats.made[Made::notice].add(push(peer, FrameType::marker, body) ? 1 : 0);
}

bool StreamTx::push(Peer& peer, FrameType type, ByteView body) noexcept {
    if (!to_streams.ring.push(StreamFrame{type, peer.port, peer.stream.link}, body)) {
        turn.retry_soon();
        return false;
    }
    windows[peer.port].add(body.size());
    peer.shaper.charge(body.size() + body.size() / tcp_overhead_share, turn.now);
    stats.out[Edge::stream].add();
    return true;
}

void StreamTx::end_turn() noexcept {
    credits.is_awaited.update(std::exchange(awaits_credit, false) ? 1 : 0);
    to_streams.publish();
}

}  // namespace xylem
