#pragma once

#include "dataplane/packet/turn.hpp"
#include "dataplane/qos/peer_queue.hpp"

namespace xylem {

// A peer's queue, as one way out sees it: a lane or a stream.
class QueueReader {
public:
    QueueReader(PeerQueue& queue, Eligible eligible, Instant now, WorkerStats& stats) noexcept
        : queue_(queue), eligible_(eligible), now_(now), delays_(stats.queue_delay) {}

    // The frame whose turn it is, or null.
    const Packet* peek() noexcept { return queue_.peek(eligible_, now_); }

    // Takes that frame, to send it.
    Packet* take() noexcept {
        Packet* frame = queue_.take();
        if (frame->enqueued == now_) [[likely]] {
            delays_.buckets.front().add();
        } else {
            delays_.observe(static_cast<std::uint64_t>((now_ - frame->enqueued).count()));
        }
        return frame;
    }

private:
    PeerQueue& queue_;
    Eligible eligible_;
    Instant now_;
    Histogram<delay_bounds_ns>& delays_;
};

}  // namespace xylem
