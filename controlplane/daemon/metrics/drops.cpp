#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {

std::vector<std::pair<std::string, std::uint64_t>> gather_drops(const Node& node, const Sample& sample) {
    const RouterCounters& router = node.router().counters();
    std::vector<std::pair<std::string, std::uint64_t>> drops{
        {"port_overrun", sum_of(node, &PortStatus::overruns)},
        {"exception_refused", sum_of(node, &PortStatus::kernel_refused)},
        {"command_ring_full", node.workers().commands_dropped()},
        {"hold_full", router.hold_full},
        {"unreachable", router.unreachable},
        {"sessions_full", router.sessions_full},
        {"control_rate_limited", router.rate_limited},
        {"unknown_version", router.unknown_version},
        {"no_group", router.no_group},
        {"stock_unknown_key", router.stock_unknown_key},
    };
    for (std::size_t reason = 0; reason < drop_reason_names.size(); ++reason) {
        drops.emplace_back(drop_reason_names[reason], sample.total.drops.counts[reason].get());
    }
    constexpr std::string_view dropped = "dropped_";
    const StreamCounters streams = node.streams().counters();
    for (std::size_t i = 0; i < streams.size(); ++i) {
        if (stream_counter_names[i].starts_with(dropped)) {
            drops.emplace_back(fmt::format("stream_{}", stream_counter_names[i].substr(dropped.size())),
                               streams[i]);
        }
    }
    return drops;
}

void add_drops(const Node& node, const Sample& sample, Families& out) {
    out.family("drops_total", "Datagrams, frames and packets dropped.");
    for (const auto& [reason, count] : gather_drops(node, sample)) {
        out.value(count, "reason", reason);
    }
}

}  // namespace xylem
