#pragma once

#include "controlplane/daemon/node.hpp"

namespace xylem {

// The workers' snapshots, read once, so that all that is made from them agrees.
struct Sample {
    explicit Sample(const Node& node);

    std::vector<StatsSnapshot> workers;
    StatsSnapshot total;  // Its `at` is that of the oldest.
};

// Whether the kernel has this interface up, with a carrier.
bool is_running(unsigned interface);
bool is_running(const PortSetup& port);

// Over all ports.
std::uint64_t sum_of(const Node& node, Counter PortStatus::* counter);

}  // namespace xylem
