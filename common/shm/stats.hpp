#pragma once

#include <functional>
#include <numeric>
#include <span>

#include "common/limits.hpp"
#include "common/shm/counter.hpp"
#include "common/shm/drop_reason.hpp"
#include "common/shm/seqlock.hpp"
#include "common/time.hpp"

// All that the workers count. Each packet is counted where it enters and at its one exit, so between two
// turns
//     in + made = out + consumed + dropped + held.
namespace xylem {

inline std::uint64_t total_of(std::span<const Counter> counters) noexcept {
    return std::transform_reduce(counters.begin(), counters.end(), std::uint64_t{0}, std::plus(),
                                 std::mem_fn(&Counter::get));
}

// One counter for each value of an enum.
template <typename Kind, std::size_t Size = static_cast<std::size_t>(Kind::count)>
struct Tally {
    static constexpr std::size_t size = Size;

    Counter& operator[](Kind kind) noexcept { return counts[static_cast<std::size_t>(kind)]; }
    const Counter& operator[](Kind kind) const noexcept { return counts[static_cast<std::size_t>(kind)]; }
    [[nodiscard]] std::uint64_t total() const noexcept { return total_of(counts); }

    std::array<Counter, size> counts{};
};

// Where a packet enters or leaves a worker. `kernel` is the exception path of dedicated ports.
enum class Edge : std::uint8_t { port, stream, host, segment, kernel, control, worker, count };

enum class Made : std::uint8_t {
    record,    // Found in an opened datagram.
    datagram,  // Sealed for a lane.
    piece,     // Cut from a TSO packet.
    copy,      // Of a flooded Ethernet frame, for one member.
    notice,    // The worker's own: an event, a marker on a stream, an ICMP error, a MAC notice.
    count,
};

enum class Consumed : std::uint8_t {
    opened,   // A datagram, for its records.
    sealed,   // A frame, into one datagram or several.
    joined,   // A fragment, to the one that came first and now stands for the frame.
    cut,      // A TSO packet, into pieces.
    flooded,  // An Ethernet frame, for its copies.
    upkeep,   // A heartbeat, probe, reply, marker, keepalive or notice that has done its job.
    count,
};

enum class Held : std::uint8_t { queue, reassembly, port, count };

// The last bucket takes whatever is above the last bound.
template <const auto& Bounds>
struct Histogram {
    static constexpr const auto& bounds = Bounds;

    void observe(std::uint64_t value) noexcept {
        std::size_t bucket = 0;
        while (bucket < Bounds.size() && value > Bounds[bucket]) {
            ++bucket;
        }
        buckets[bucket].add();
        sum.add(value);
    }
    [[nodiscard]] std::uint64_t count() const noexcept { return total_of(buckets); }
    [[nodiscard]] auto values() const noexcept {
        std::array<std::uint64_t, Bounds.size() + 1> values{};
        std::ranges::transform(buckets, values.begin(), &Counter::get);
        return values;
    }

    std::array<Counter, Bounds.size() + 1> buckets{};
    Counter sum;
};

inline constexpr std::array<std::uint64_t, 9> burst_bounds{1, 2, 4, 8, 16, 32, 64, 128, 256};
// 5 ms is CoDel's target. The longest are for serial lines and radios.
inline constexpr std::array<std::uint64_t, 12> delay_bounds_ns{
    100'000,    500'000,    1'000'000,   2'500'000,   5'000'000,     10'000'000,
    25'000'000, 50'000'000, 100'000'000, 250'000'000, 1'000'000'000, 10'000'000'000};

// Ethernet frames, without their check sequence.
struct PortStats {
    Counter rx_packets;
    Counter rx_bytes;
    Counter tx_packets;
    Counter tx_bytes;
};

// One worker's counters, and nothing else. They are in its own memory, and others see them only in a
// snapshot, which balances.
struct WorkerStats {
    void count_drop(DropReason reason, std::uint64_t count = 1) noexcept { drops[reason].add(count); }

    Tally<Edge> in;
    Tally<Edge> out;
    Tally<Made> made;
    Tally<Consumed> consumed;
    Tally<DropReason, drop_reason_names.size()> drops;

    Counter lane_rx_datagrams;
    Counter lane_tx_datagrams;
    Counter lane_rx_bytes;
    Counter lane_tx_bytes;
    Counter lane_tx_fragments;
    Counter lane_tx_labelled;
    Counter lane_tx_in_place;
    Counter label_overflows;
    Counter lane_failures;
    Counter stream_rx_frames;
    Counter stream_tx_frames;
    Counter forwarded_frames;
    Counter source_routed_frames;
    Counter source_route_fallbacks;
    Counter stock_path_switches;
    Counter flow_moves;
    Counter flow_overflows;
    Counter queued_bytes;
    Counter host_rx_packets;
    Counter host_segmented;
    Counter host_coalesced;
    Counter host_tso_packets;
    Counter segment_floods;
    Counter mac_moves;
    Counter mac_overflows;

    Counter busy_ns;                         // In turns that found work.
    Histogram<burst_bounds> bursts;          // Packets taken in by each turn that took any.
    Histogram<delay_bounds_ns> queue_delay;  // Of each frame that went out to a peer.
    std::array<PortStats, max_ports> ports{};
};

// One worker's share of a lane, a peer and a session. There are too many of these to copy, so they are
// counted in place, in shared memory. Each is zeroed when its entry changes hands.
struct alignas(64) LaneStats {
    Counter rx_bytes;
    Counter tx_bytes;
    Counter rx_datagrams;
    Counter rx_skipped;  // Datagrams that a later one jumped over: lost, or yet to come.
    Counter rx_late;     // Those that came after all.
    Counter failures;    // Times that it went down.
};

struct PeerStats {
    Counter queued_bytes;
};

struct SessionStats {
    Counter rx_bytes;
    Counter tx_bytes;
};

// A copy, taken between two turns.
struct StatsSnapshot : WorkerStats {
    // Under load, and at least when there is nothing to do. So its age is a sign of life.
    static constexpr Duration least_interval = 1ms;
    static constexpr Duration most_interval = 1s;

    // Anything but 0 is a bug.
    [[nodiscard]] std::int64_t imbalance() const noexcept {
        return static_cast<std::int64_t>(in.total() + made.total() - out.total() - consumed.total() -
                                         drops.total() - held.total());
    }

    Instant at;
    Tally<Held> held;
};

// Two copies, so that one is whole even if the worker is stopped while it writes the other.
class PublishedStats {
public:
    void store(const StatsSnapshot& snapshot) noexcept {
        const std::uint64_t next = generation_.load(std::memory_order_relaxed) + 1;
        copies_[next % 2].store(snapshot);
        generation_.store(next, std::memory_order_release);
    }

    // All zeros if there has been none.
    [[nodiscard]] StatsSnapshot load() const noexcept {
        StatsSnapshot snapshot;
        for (int tries = 0; tries < 100; ++tries) {  // One fails only if two stores overtake it.
            if (copies_[generation_.load(std::memory_order_acquire) % 2].load(snapshot)) {
                break;
            }
        }
        return snapshot;
    }

private:
    std::atomic<std::uint64_t> generation_;
    std::array<SeqLock<StatsSnapshot>, 2> copies_;
};

}  // namespace xylem
