#include "controlplane/peering/streams/worker_rings.hpp"

#include <utility>

namespace xylem {

WorkerRings::WorkerRings(StreamContext& context, WorkerArea& area, const WorkerSetup& setup) noexcept
    : from_worker(area.to_streams),
      own_bell(area.stream_sleep, setup.stream_bell),
      context_(context),
      credits_(area.stream_credits),
      to_worker_(area.from_streams),
      worker_bell_(area.worker_sleep, setup.worker_bell) {}

bool WorkerRings::offer(const StreamFrame& header, ByteView body, Instant now) noexcept {
    if (to_worker_.push(header, body)) {
        full_since_ = never;
        return true;
    }
    full_since_ = std::min(full_since_, now);
    if (now - full_since_ < patience) {
        return false;
    }
    context_.count(StreamCounter::dropped_ring_full);
    return true;
}

void WorkerRings::credit(TreePort port, std::size_t bytes) noexcept {
    credits_.done[port].advance(bytes);
    credited_ = credited_ || bytes != 0;
}

void WorkerRings::flush() noexcept {
    bool awaited = false;
    if (std::exchange(credited_, false)) {
        // Either we see that the worker waits, or its last look before sleeping sees the credit.
        std::atomic_thread_fence(std::memory_order_seq_cst);
        awaited = credits_.is_awaited.load() != 0;
    }
    if (to_worker_.publish() || awaited) {
        worker_bell_.ring();
    }
}

}  // namespace xylem
