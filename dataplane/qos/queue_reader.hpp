#pragma once

#include "dataplane/packet/turn.hpp"
#include "dataplane/qos/peer_queue.hpp"

namespace xylem {

// What waits for a peer, as one way out sees it: a lane or a stream.
class QueueReader {
public:
    QueueReader(PeerQueue& queue, Eligible eligible, Instant now, WorkerStats& stats) noexcept
        : queue_(&queue), eligible_(eligible), now_(now), delays_(stats.queue_delay) {}
    // For frames that came in this turn, and found no queue.
    QueueReader(PacketList& bypass, WorkerStats& stats) noexcept
        : bypass_(&bypass), delays_(stats.queue_delay) {}

    // The frame whose turn it is, or null.
    const Packet* peek() noexcept {
        return bypass_ != nullptr ? bypass_->front() : queue_->peek(eligible_, now_);
    }

    // Takes that frame, to send it.
    Packet* take() noexcept {
        Packet* frame = bypass_ != nullptr ? bypass_->pop() : queue_->take();
        if (bypass_ != nullptr || frame->enqueued == now_) [[likely]] {
            delays_.buckets.front().add();
        } else {
            delays_.observe(static_cast<std::uint64_t>((now_ - frame->enqueued).count()));
        }
        return frame;
    }

private:
    PacketList* bypass_ = nullptr;
    PeerQueue* queue_ = nullptr;
    Eligible eligible_;
    Instant now_;
    Histogram<delay_bounds_ns>& delays_;
};

}  // namespace xylem
