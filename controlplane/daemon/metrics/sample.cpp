#include "controlplane/daemon/metrics/sample.hpp"

namespace xylem {
namespace {

// WorkerStats holds nothing but counters, so a new one needs no line here.
void add_snapshot(StatsSnapshot& total, const StatsSnapshot& one) {
    using Counters = std::array<Counter, sizeof(WorkerStats) / sizeof(Counter)>;
    const auto add = [](std::span<Counter> sums, std::span<const Counter> counts) {
        for (std::size_t at = 0; at < sums.size(); ++at) {
            sums[at].add(counts[at].get());
        }
    };
    auto sums = std::bit_cast<Counters, WorkerStats>(total);
    add(sums, std::bit_cast<Counters, WorkerStats>(one));
    total = {std::bit_cast<WorkerStats>(sums), std::min(total.at, one.at), total.held};
    add(total.held.counts, one.held.counts);
}

}  // namespace

Sample::Sample(const Node& node) {
    total.at = never;
    for (const WorkerArea& area : node.worker_areas()) {
        StatsSnapshot& snapshot = workers.emplace_back(area.snapshot.load());
        snapshot.at = std::max(snapshot.at, node.started);  // It may have had no turn yet.
        add_snapshot(total, snapshot);
    }
}

bool is_running(unsigned interface) {
    const auto link = interface != 0 ? Netlink().link(interface) : std::nullopt;
    return link && link->running;
}

bool is_running(const PortSetup& port) {
    return port.is_wildcard() || is_running(port.index);
}

std::uint64_t sum_of(const Node& node, Counter PortStatus::* counter) {
    std::uint64_t sum = 0;
    for (const PortStatus& port : node.memory().ports) {
        sum += (port.*counter).get();
    }
    return sum;
}

}  // namespace xylem
