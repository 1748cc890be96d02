#pragma once

#include <memory>

#include "common/plane_setup.hpp"
#include "common/shm/ring.hpp"

namespace xylem {

// What one worker passes to another. Each comment gives: subject; detail; body.
enum class Handoff : std::uint16_t {
    unopened_datagram,  // -; -; an mbuf's address. For the owner of its replay window.
    sealed_datagram,    // port; -; an mbuf's address. For a worker that has a queue on that port.
    frame,              // tree port it came from; frame type; the frame. To be routed by the peer's owner.
    native_to_queue,    // tree port; flow; the frame. For the owner of the peer's queue.
    detour_to_queue,    // The same, for a native frame that has been steered already.
    stock_to_queue,     // The same.
    inbound,            // -; 1 if retried; a frame for us. For the owner of its window or stock session.
    outbound,           // session; its id; a message. For the owner of the stock session.
    host_packet,        // -; -; an IPv6 packet. For worker 0, which has the memif.
    segment_message,    // face; -; an ethernet message from that member. For the worker that has the segment.
    lane_record,        // tree port; record kind; the record. For worker 0.
    lane_traffic,       // tree port; -; -. For worker 0.
};

// The little that workers share: a ring from each to each other, and who owns which replay window.
class WorkerSet {
public:
    using HandoffRing = Ring<1 << 19>;
    enum class Table : std::uint8_t { lanes, sessions };

    explicit WorkerSet(std::size_t workers);

    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] const std::array<std::uint8_t, 16>& flow_key() const noexcept { return flow_key_; }
    HandoffRing& ring(std::size_t from, std::size_t to) noexcept { return shared_->rings[from][to]; }

    // The first worker that sees a sender's channel under a key owns its window for good. That is where
    // RSS sends the honest datagrams, so only replays need passing on. Empty if the key has been replaced.
    std::optional<std::size_t> window_owner(Table table, std::uint32_t index, std::uint64_t serial,
                                            std::size_t window, std::size_t asker) noexcept {
        return size_ == 1 ? 0 : claim(table, index, serial, window, asker);
    }

    // A reload, which each worker takes up between two turns. `setup` must stay until all have.
    void propose(const PlaneSetup& setup) noexcept {
        proposal_ = &setup;
        undecided_.store((1U << size_) - 1, std::memory_order_release);
    }
    [[nodiscard]] const PlaneSetup* proposal_for(std::size_t worker) const noexcept {
        return (undecided_.load(std::memory_order_acquire) >> worker & 1) != 0 ? proposal_ : nullptr;
    }
    void agree(std::size_t worker) noexcept {
        undecided_.fetch_and(~(1U << worker), std::memory_order_release);
    }

private:
    using Claims = std::array<std::atomic<std::uint64_t>, max_workers + 1>;  // Serial, then worker.

    struct Shared {
        std::array<std::array<HandoffRing, max_workers>, max_workers> rings;
        std::array<std::array<Claims, 1 << 16>, 2> claims;  // By table, then the low half of the key's index.
    };

    std::optional<std::size_t> claim(Table table, std::uint32_t index, std::uint64_t serial,
                                     std::size_t window, std::size_t asker) noexcept;

    std::size_t size_;
    const PlaneSetup* proposal_ = nullptr;
    std::atomic<std::uint32_t> undecided_ = 0;  // A bit for each worker.
    std::array<std::uint8_t, 16> flow_key_;
    std::unique_ptr<Shared, void (*)(Shared*)> shared_;
};

}  // namespace xylem
