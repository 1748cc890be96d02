#pragma once

#include "common/crypto/random.hpp"
#include "common/rate_limit.hpp"
#include "dataplane/qos/fair_queue.hpp"

namespace xylem {

// A flow that leaves by another peer than its best one.
struct Detour {
    std::uint32_t flow = 0;
    TreePort best = 0;
    TreePort way = 0;  // The best one again while the flow is on its way back.
    std::uint64_t round = 0;
    Instant since;
    Instant expires;
};

// One worker's detours. Flows move in rounds: those of a round are parked until what they sent on the old
// way has had time to arrive.
struct Detours {
    static constexpr int bits = 12;

    explicit Detours(FlowTable& flows) : parked(flows) {}

    // It may be another flow's, and then this one stays where it is.
    Detour& slot_for(TreePort best, std::uint32_t flow) noexcept {
        return slots[(std::uint64_t{best} << 32 | flow) * multiplier >> (64 - bits)];
    }

    const std::uint64_t multiplier = SystemRandom().number() | 1;
    std::vector<Detour> slots = std::vector<Detour>(1 << bits);
    FairQueue parked;
    std::uint64_t round = 1;
    Instant gather_until = never;  // Both `never` between rounds.
    Instant release_at = never;
    RateLimit searches{1ms, 64};  // Each looks at every peer.
};

}  // namespace xylem
