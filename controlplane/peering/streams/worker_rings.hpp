#pragma once

#include "common/shm/layout.hpp"
#include "controlplane/peering/streams/context.hpp"

namespace xylem {

// A stream thread's end of the rings to and from its worker.
class WorkerRings {
public:
    // A worker that takes nothing for this long is stuck, and must not keep the tree's frames waiting.
    static constexpr Duration patience = 250ms;

    WorkerRings(StreamContext& context, WorkerArea& area, const WorkerSetup& setup) noexcept;

    // False if the frame should be offered again soon.
    [[nodiscard]] bool offer(const StreamFrame& header, ByteView body, Instant now) noexcept;
    // Tells the worker that these bytes of its frames are written or dropped.
    void credit(TreePort port, std::size_t bytes) noexcept;
    // Wakes the worker if either of the two concerns it.
    void flush() noexcept;

    RingReader<StreamFrame> from_worker;
    const Doorbell own_bell;

private:
    StreamContext& context_;
    StreamCredits& credits_;
    RingWriter<StreamFrame> to_worker_;
    Doorbell worker_bell_;
    Instant full_since_ = never;
    bool credited_ = false;
};

}  // namespace xylem
