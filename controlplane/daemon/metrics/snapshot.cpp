#include <net/if.h>

#include "controlplane/daemon/metrics/health.hpp"
#include "controlplane/daemon/metrics/metrics.hpp"
#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

// More than any screen shows, and few enough to be asked for often.
constexpr std::size_t most_peers = 256;

Json snap_workers(const Node& node, const Sample& sample) {
    Json rows = Json::array();
    for (const StatsSnapshot& worker : sample.workers) {
        const int core = node.setup.workers[rows.size()].core;
        rows.push_back({{"name", std::to_string(rows.size())},
                        {"core", core >= 0 ? Json(core) : Json()},
                        {"busy_s", in_seconds(Duration(worker.busy_ns.get()))},
                        {"bursts", worker.bursts.count()},
                        {"packets", worker.bursts.sum.get()},
                        {"drops", worker.drops.total()}});
    }
    return rows;
}

Json snap_interfaces(const Node& node, const StatsSnapshot& total) {
    Json rows = Json::array();
    const auto add = [&](std::string_view kind, std::string_view name, bool up, std::uint64_t rx_packets,
                         std::uint64_t tx_packets, Json rx_bytes = {}, Json tx_bytes = {}) {
        rows.push_back({{"name", name},
                        {"kind", kind},
                        {"up", up},
                        {"rx_packets", rx_packets},
                        {"tx_packets", tx_packets},
                        {"rx_bytes", std::move(rx_bytes)},
                        {"tx_bytes", std::move(tx_bytes)}});
    };
    for (const PortSetup& port : std::span(node.setup.ports).first(node.setup.port_count)) {
        const PortStats& volume = total.ports[rows.size()];
        add("port", port.interface.data(), is_running(port), volume.rx_packets.get(), volume.tx_packets.get(),
            volume.rx_bytes.get(), volume.tx_bytes.get());
    }
    const StreamCounters streams = node.streams().counters();
    add("streams", "streams", true, total.in[Edge::stream].get(), total.out[Edge::stream].get(),
        streams[static_cast<std::size_t>(StreamCounter::rx_bytes)],
        streams[static_cast<std::size_t>(StreamCounter::tx_bytes)]);
    if (const std::string& tun = node.launch.host_interface; !tun.empty()) {
        add("host", tun, is_running(if_nametoindex(tun.c_str())), total.in[Edge::host].get(),
            total.out[Edge::host].get());
    } else if (node.setup.host_memif[0] != 0) {
        add("host", "memif", true, total.in[Edge::host].get(), total.out[Edge::host].get());
    }
    if (!node.config.group.segments.empty()) {
        add("segments", "segments", true, total.in[Edge::segment].get(), total.out[Edge::segment].get());
    }
    if (node.reticulum() != nullptr) {
        for (const rns::InterfaceReport& each : node.reticulum()->report().interfaces) {
            add("reticulum", each.config->name, each.is_up, each.volumes.rx_packets, each.volumes.tx_packets,
                each.volumes.rx_bytes, each.volumes.tx_bytes);
        }
    }
    return rows;
}

Json snap_peers(std::vector<PeerFigures> peers) {
    std::ranges::stable_sort(peers, std::greater(), [](const PeerFigures& peer) {
        return std::pair(peer.origin == PeerOrigin::dialled, peer.stream_rx_bytes + peer.stream_tx_bytes +
                                                                 peer.lane.rx_bytes + peer.lane.tx_bytes);
    });
    Json rows = Json::array();
    for (const PeerFigures& peer : std::span(peers).first(std::min(peers.size(), most_peers))) {
        const LaneFigures& lane = peer.lane;
        const std::optional<Duration> rtt = lane.rtt ? lane.rtt : peer.rtt;
        rows.push_back({{"name", peer.name},
                        {"origin", name_of(peer.origin)},
                        {"up", peer.key.has_value()},
                        {"address", peer.key ? Json(format_address(address_of(*peer.key))) : Json()},
                        {"error", peer.error.empty() ? Json() : Json(peer.error)},
                        {"lane", name_of(lane.state)},
                        {"rtt_s", rtt ? Json(in_seconds(*rtt)) : Json()},
                        {"lane_mtu", lane.mtu ? Json(*lane.mtu) : Json()},
                        {"queue_bytes", peer.queued_bytes},
                        {"rx_bytes", peer.stream_rx_bytes + lane.rx_bytes},
                        {"tx_bytes", peer.stream_tx_bytes + lane.tx_bytes},
                        {"datagrams", lane.rx_datagrams},
                        {"skipped", lane.skipped},
                        {"late", lane.late}});
    }
    return rows;
}

Json snap_queue(const StatsSnapshot& total) {
    return {{"frames", total.held[Held::queue].get()},
            {"bytes", total.queued_bytes.get()},
            {"delay_bounds_ns", delay_bounds_ns},
            {"delay_buckets", total.queue_delay.values()}};
}

}  // namespace

Json describe_metrics(Node& node, const Json& /*arguments*/) {
    const Sample sample(node);
    const Duration uptime = Clock::now() - node.started;
    Json problems = Json::array();
    for (const HealthCheck& check : check_readiness(node, sample)) {
        if (!check.problem.empty()) {
            problems.push_back(check.problem);
        }
    }
    Json drops = Json::array();
    for (const auto& [reason, count] : gather_drops(node, sample)) {
        if (count != 0) {
            drops.push_back({{"name", reason}, {"total", count}});
        }
    }
    const auto& peerings = node.router().peerings().all();
    std::vector<PeerFigures> peers = gather_peers(node);
    const std::size_t left_out = peers.size() - std::min(peers.size(), most_peers);
    return {{"name", node.config.name},
            {"address", format_address(address_of(node.setup.key))},
            {"start", node.started.time_since_epoch().count()},
            {"uptime_s", in_seconds(uptime)},
            {"problems", std::move(problems)},
            {"peerings", peerings.size()},
            {"lanes",
             std::ranges::count_if(
                 peerings, [&](const auto& each) { return lane_state(node, each.second) == LaneState::up; })},
            {"sessions", node.router().sessions().all().size()},
            {"tree_depth", path_depth(node.router().tree().coords())},
            {"queue", snap_queue(sample.total)},
            {"workers", snap_workers(node, sample)},
            {"interfaces", snap_interfaces(node, sample.total)},
            {"peers", snap_peers(std::move(peers))},
            {"peers_left_out", left_out},
            {"drops", std::move(drops)}};
}

}  // namespace xylem
