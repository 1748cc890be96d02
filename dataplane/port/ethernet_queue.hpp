#pragma once

#include <optional>

#include "common/bytes.hpp"
#include "common/shm/stats.hpp"
#include "dataplane/packet/turn.hpp"
#include "drivers/port/port.hpp"

struct rte_mbuf;

namespace xylem {

// An ethdev that carries plain Ethernet frames and no lanes: the memif, or a segment's port. What the device
// does not take at once is dropped.
class EthernetQueue {
public:
    // Frames are counted in and out at `edge`.
    EthernetQueue(PortQueue queue, WorkerStats& stats, Edge edge, DropReason refusal) noexcept
        : queue_(std::move(queue)), stats_(stats), edge_(edge), refusal_(refusal) {}

    [[nodiscard]] const PortQueue& queue() const noexcept { return queue_; }

    // Hands each frame of a burst to `take`, or nothing in place of one that did not fit a buffer. Returns
    // how many there were.
    template <typename Take>
    std::size_t receive(Take take) noexcept {
        const std::size_t count = take_burst();
        for (std::size_t at = 0; at < count; ++at) {
            take(frame_at(at));
        }
        free_burst(count);
        return count;
    }

    // Room for the next frame to send. Null if no buffer can hold it.
    [[nodiscard]] std::uint8_t* append(std::size_t size) noexcept;
    void flush() noexcept;

private:
    std::size_t take_burst() noexcept;
    [[nodiscard]] std::optional<ByteSpan> frame_at(std::size_t at) const noexcept;
    void free_burst(std::size_t count) noexcept;

    PortQueue queue_;
    WorkerStats& stats_;
    Edge edge_;
    DropReason refusal_;
    std::array<rte_mbuf*, burst_size> received_{};
    std::array<rte_mbuf*, burst_size> to_send_{};
    std::uint16_t waiting_ = 0;
};

}  // namespace xylem
