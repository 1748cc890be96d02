#include "controlplane/daemon/report.hpp"

namespace xylem {
namespace {

void add_lane_counters(const Node& node, LaneId lane, PeerReport& report) {
    double arrived = 0;
    double lost = 0;
    for (const WorkerArea& area : node.worker_areas()) {
        const LaneStats& counters = area.lane_stats[lane];
        report.link.rx_bytes += counters.rx_bytes.get();
        report.link.tx_bytes += counters.tx_bytes.get();
        arrived += static_cast<double>(counters.rx_datagrams.get());
        lost += static_cast<double>(counters.rx_skipped.get()) - static_cast<double>(counters.rx_late.get());
    }
    report.lane_loss = lost > 0 ? lost / (arrived + lost) : 0;
}

PeerReport report_link(const Node& node, LinkStatus link, const Peering& peering) {
    const Router& router = node.router();
    PeerReport report{std::move(link), peering.port, router.tree().cost(peering.port),
                      router.tree().round_trip(peering.port), lane_state(node, peering)};
    report.rate = peering.rate;
    if (peering.links.empty() || peering.links.front().link == report.link.link) {
        add_lane_counters(node, peering.lane.id(), report);
    }
    if (report.lane != LaneState::none) {
        report.lane_endpoint = peering.lane.endpoints().remote;
    } else if (report.link.note.empty()) {
        report.link.note = peering.lane.note() + node.lane_paths().obstacle(peering.lane.id());
    }
    if (report.lane == LaneState::up) {
        const LaneStatus& status = node.memory().lanes[peering.lane.id()];
        const StockPathChoice choice = router.peerings().stock_path();
        report.rtt = status.rtt.load();
        report.lane_datagram = status.datagram_size.load();
        const KeyEntry* keys = peering.lane.keys().sealing();
        report.lane_features = keys != nullptr ? keys->features : 0;
        report.stock_on_lane = peering.links.empty() || choice == StockPathChoice::lane ||
                               (choice == StockPathChoice::automatic && status.is_lossy.load() == 0);
    }
    return report;
}

}  // namespace

std::string_view name_of(LaneState state) noexcept {
    return state == LaneState::up ? "up" : state == LaneState::probing ? "probing" : "none";
}

std::string_view name_of(LookupMethod method) noexcept {
    return method == LookupMethod::dht ? "dht" : "bloom";
}

std::string_view name_of(RemoteSession::Kind kind) noexcept {
    using Kind = RemoteSession::Kind;
    return kind == Kind::native ? "native" : kind == Kind::stock ? "stock" : "pending";
}

LaneState lane_state(const Node& node, const Peering& peering) {
    if (!peering.lane.endpoints().remote || !node.lane_paths().obstacle(peering.lane.id()).empty()) {
        return LaneState::none;
    }
    return node.memory().lanes[peering.lane.id()].datagram_size.load() != 0 ? LaneState::up
                                                                            : LaneState::probing;
}

std::vector<PeerReport> report_peers(const Node& node) {
    const Peerings& peerings = node.router().peerings();
    std::vector<LinkStatus> links = node.streams().status();
    std::vector<PeerReport> reports;
    for (const auto& [port, peering] : peerings.all()) {
        if (peering.links.empty()) {
            std::erase_if(links, [&](const LinkStatus& link) { return !link.up && link.uri == peering.uri; });
            reports.push_back(report_link(node,
                                          {.key = peering.key,
                                           .uri = peering.uri,
                                           .up = true,
                                           .sealed = true,
                                           .note = "the stream is down, and the lane holds the peering"},
                                          peering));
        }
    }
    for (LinkStatus& link : links) {
        if (const Peering* peering = peerings.of_link(link.link)) {
            reports.push_back(report_link(node, std::move(link), *peering));
        } else if (!link.up || !link.inbound) {
            link.up = false;  // Until the router has taken it.
            reports.push_back({std::move(link)});
        }
    }
    return reports;
}

SessionBytes session_bytes(const Node& node, const RemoteSession& session) {
    SessionBytes bytes;
    for (const WorkerArea& area : node.worker_areas()) {
        bytes.rx += area.session_stats[session.slot()].rx_bytes.get();
        bytes.tx += area.session_stats[session.slot()].tx_bytes.get();
    }
    return bytes;
}

}  // namespace xylem
