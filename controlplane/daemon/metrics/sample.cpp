#include "controlplane/daemon/metrics/sample.hpp"

namespace xylem {
namespace {

template <typename Counts>
void add_each(Counts& sums, const Counts& counts) {
    std::ranges::transform(sums, counts, sums.begin(), std::plus());
}

void add_snapshot(StatsSnapshot& total, const StatsSnapshot& one) {
    add_each(total.in.counts, one.in.counts);
    add_each(total.out.counts, one.out.counts);
    add_each(total.made.counts, one.made.counts);
    add_each(total.consumed.counts, one.consumed.counts);
    add_each(total.held.counts, one.held.counts);
    add_each(total.drops, one.drops);
    add_each(total.bursts.buckets, one.bursts.buckets);
    add_each(total.queue_delay.buckets, one.queue_delay.buckets);
    total.bursts.sum += one.bursts.sum;
    total.queue_delay.sum += one.queue_delay.sum;
    total.busy += one.busy;
    total.at = std::min(total.at, one.at);
    for (std::size_t port = 0; port < max_ports; ++port) {
        total.ports[port].rx_packets += one.ports[port].rx_packets;
        total.ports[port].rx_bytes += one.ports[port].rx_bytes;
        total.ports[port].tx_packets += one.ports[port].tx_packets;
        total.ports[port].tx_bytes += one.ports[port].tx_bytes;
    }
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

std::uint64_t sum_of(const Node& node, Counter PortStatus::* counter) {
    std::uint64_t sum = 0;
    for (const PortStatus& port : node.memory().ports) {
        sum += (port.*counter).get();
    }
    return sum;
}

}  // namespace xylem
