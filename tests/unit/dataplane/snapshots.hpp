#pragma once

#include <gtest/gtest.h>

#include "perf/rig.hpp"

namespace xylem {

// By worker, and up to date.
inline std::vector<StatsSnapshot> snapshots_of(Rig& rig) {
    rig.run();
    rig.now += StatsSnapshot::least_interval;
    rig.run();
    std::vector<StatsSnapshot> snapshots;
    for (const WorkerArea& area : std::span(rig.memory->workers).first(rig.setup.worker_count)) {
        snapshots.push_back(area.snapshot.load());
    }
    return snapshots;
}

inline void expect_balance(Rig& rig) {
    std::uint64_t taken_in = 0;
    for (const StatsSnapshot& snapshot : snapshots_of(rig)) {
        EXPECT_EQ(snapshot.imbalance(), 0);
        taken_in += snapshot.in.total();
    }
    EXPECT_GT(taken_in, 0U);
}

}  // namespace xylem
