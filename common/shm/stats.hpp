#pragma once

#include <numeric>

#include "common/limits.hpp"
#include "common/shm/counters.hpp"
#include "common/shm/seqlock.hpp"
#include "common/time.hpp"

// A worker's account of itself. It is drawn up between two turns and published whole, so it balances
// whenever it is read:  in + made = out + consumed + dropped + held.
namespace xylem {

// One count for each value of an enum whose last is `count`.
template <typename Kind>
struct Tally {
    static constexpr std::size_t size = static_cast<std::size_t>(Kind::count);

    std::uint64_t& operator[](Kind kind) noexcept { return counts[static_cast<std::size_t>(kind)]; }
    std::uint64_t operator[](Kind kind) const noexcept { return counts[static_cast<std::size_t>(kind)]; }
    [[nodiscard]] std::uint64_t total() const noexcept { return std::reduce(counts.begin(), counts.end()); }

    std::array<std::uint64_t, size> counts{};
};

// Where a packet enters or leaves a worker. `kernel` is the exception path of dedicated ports.
enum class Edge : std::uint8_t { port, stream, host, segment, kernel, control, worker, count };

enum class Made : std::uint8_t {
    record,    // Found in an opened datagram.
    datagram,  // Sealed for a lane.
    piece,     // Cut from a large TCP packet.
    copy,      // Of a flooded Ethernet frame, for one member.
    notice,    // The worker's own: an event, a marker on a stream, an ICMP error, a MAC notice.
    count,
};

enum class Consumed : std::uint8_t {
    opened,   // A datagram, for its records.
    sealed,   // A frame, into one datagram or several.
    joined,   // A fragment, to the one that came first and now stands for the frame.
    cut,      // A large TCP packet, into pieces.
    flooded,  // An Ethernet frame, for its copies.
    upkeep,   // A heartbeat, probe, marker, keepalive or notice that has done its job.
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
        ++buckets[bucket];
        sum += value;
    }
    [[nodiscard]] std::uint64_t count() const noexcept { return std::reduce(buckets.begin(), buckets.end()); }

    std::array<std::uint64_t, Bounds.size() + 1> buckets{};
    std::uint64_t sum = 0;
};

inline constexpr std::array<std::uint64_t, 9> burst_bounds{1, 2, 4, 8, 16, 32, 64, 128, 256};
// 5 ms is CoDel's target. The longest are for serial lines and radios.
inline constexpr std::array<std::uint64_t, 12> delay_bounds_ns{
    100'000,    500'000,    1'000'000,   2'500'000,   5'000'000,     10'000'000,
    25'000'000, 50'000'000, 100'000'000, 250'000'000, 1'000'000'000, 10'000'000'000};

// Ethernet frames, without their check sequence.
struct PortVolume {
    std::uint64_t rx_packets = 0;
    std::uint64_t rx_bytes = 0;
    std::uint64_t tx_packets = 0;
    std::uint64_t tx_bytes = 0;
};

// What the stages add to as they go. It is the worker's own memory.
struct WorkerStats {
    Tally<Edge> in;
    Tally<Edge> out;
    Tally<Made> made;
    Tally<Consumed> consumed;
    Duration busy{};                         // In turns that found work.
    Histogram<burst_bounds> bursts;          // Packets taken in by each turn that took any.
    Histogram<delay_bounds_ns> queue_delay;  // Of each frame that went out to a peer.
    std::array<PortVolume, max_ports> ports{};
};

struct StatsSnapshot : WorkerStats {
    // Under load, and at least when there is nothing to do. So its age is a sign of life.
    static constexpr Duration least_interval = 1ms;
    static constexpr Duration most_interval = 1s;

    [[nodiscard]] std::uint64_t dropped() const noexcept { return std::reduce(drops.begin(), drops.end()); }
    // Anything but 0 is a bug.
    [[nodiscard]] std::int64_t imbalance() const noexcept {
        return static_cast<std::int64_t>(in.total() + made.total() - out.total() - consumed.total() -
                                         dropped() - held.total());
    }

    Instant at;
    Tally<Held> held;
    std::array<std::uint64_t, drop_reason_names.size()> drops{};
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
