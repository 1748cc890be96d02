#pragma once

#include "common/group.hpp"
#include "common/shm/counter.hpp"
#include "common/shm/doorbell.hpp"
#include "common/shm/ring.hpp"
#include "common/shm/shared_value.hpp"

// The part of shared memory that only a group uses.
namespace xylem {

inline constexpr std::size_t max_port_list = 32;  // Bytes.

struct FaceEntry {
    std::uint64_t id = 0;  // 0: free.
    PublicKey key{};
    std::uint16_t segments = 0;  // A bit for each of ours that the member is on.
    std::uint8_t ports_size = 0;
    std::array<std::uint8_t, max_port_list> ports{};  // The way there over members' lanes, if there is one.

    bool operator==(const FaceEntry&) const = default;
};

// What the FIB gives for a prefix. It is written before a change names it, and stays as it is until long
// after none does.
using RouteSetId = std::uint16_t;  // 0: no route.
inline constexpr std::size_t max_route_sets = 1 << 15;
inline constexpr std::size_t max_equal_routes = 8;

struct RouteSet {
    std::atomic<std::uint8_t> count;
    std::array<std::atomic<FaceId>, max_equal_routes> faces;
    std::array<std::atomic<std::uint64_t>, max_faces / 64>
        sources;  // A bit for each face that may send from there.

    // ECMP, by the hash of the flow.
    [[nodiscard]] FaceId face_for(std::uint32_t flow) const noexcept {
        const std::size_t choices =
            std::min<std::size_t>(count.load(std::memory_order_relaxed), faces.size());
        return faces[(flow >> 16) * choices >> 16].load(std::memory_order_relaxed);
    }
    [[nodiscard]] bool admits(FaceId face) const noexcept {
        return (sources[face / 64].load(std::memory_order_relaxed) >> face % 64 & 1) != 0;
    }
};

struct FibChange {
    Prefix prefix;
    RouteSetId set = 0;
};

// Payload: some FibChanges.
struct FibChanges {};
// Removes every route, and starts the count of changes anew.
struct FibFlush {};
using FibCommand = std::variant<FibChanges, FibFlush>;

// Where a MAC address was last seen.
struct alignas(8) MacPlace {
    FaceId face;
    std::uint16_t face_tag;  // The low bits of that face's id.
    std::uint32_t seen;      // Seconds on the monotonic clock.
};

// Written by the worker that has the segment.
struct MacSlot {
    static constexpr Duration lifetime = 5min;

    std::atomic<std::uint64_t> name;  // The VLAN, then the address. 0: free.
    std::atomic<MacPlace> place;
};
static_assert(std::atomic<MacPlace>::is_always_lock_free);

using MacSlots = std::array<MacSlot, 1 << 15>;

struct GroupArea {
    std::array<RouteSet, max_route_sets> sets;
    SleepFlag fib_sleep;
    Ring<FibCommand, 1 << 20> fib_changes;
    SharedValue<std::uint64_t> fib_changes_done;
    Counter fib_failures;
    std::array<MacSlots, max_segments> macs;
    std::array<Counter, max_segments> mac_counts;
};

}  // namespace xylem
