#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

struct WorkerMetric {
    Counter WorkerCounters::* counter;
    std::string_view name;
    std::string_view help;
};

constexpr auto worker_metrics = std::to_array<WorkerMetric>({
    {&WorkerCounters::lane_rx_datagrams, "lane_rx_datagrams_total", "Datagrams taken from the ports."},
    {&WorkerCounters::lane_tx_datagrams, "lane_tx_datagrams_total", "Datagrams given to the ports."},
    {&WorkerCounters::lane_rx_bytes, "lane_rx_bytes_total", "UDP payload of the datagrams that opened."},
    {&WorkerCounters::lane_tx_bytes, "lane_tx_bytes_total", "UDP payload of the datagrams sealed."},
    {&WorkerCounters::lane_tx_frames, "lane_tx_frames_total", "Frames sent on lanes."},
    {&WorkerCounters::lane_tx_fragments, "lane_tx_fragments_total",
     "Pieces sent of frames too large for a datagram."},
    {&WorkerCounters::lane_failures, "lane_failures_total", "Times that a lane which was up went down."},
    {&WorkerCounters::stream_rx_frames, "stream_rx_frames_total", "Frames that workers took from streams."},
    {&WorkerCounters::stream_tx_frames, "stream_tx_frames_total", "Frames that workers gave to streams."},
    {&WorkerCounters::forwarded_frames, "forwarded_frames_total", "Frames from one peer routed to another."},
    {&WorkerCounters::stock_path_switches, "stock_path_switches_total",
     "Moves of stock sessions' frames between a lane and its stream."},
    {&WorkerCounters::host_rx_packets, "host_rx_packets_total", "Packets read from the host interface."},
    {&WorkerCounters::host_tx_packets, "host_tx_packets_total", "Packets written to the host interface."},
    {&WorkerCounters::host_segmented, "host_segmented_packets_total",
     "Packets cut from larger ones of the host."},
    {&WorkerCounters::host_coalesced, "host_coalesced_packets_total",
     "Packets joined to others for the host."},
    {&WorkerCounters::host_tso_packets, "host_bursts_total",
     "TSO packets of the host that went to a direct peer whole."},
    {&WorkerCounters::flow_moves, "flow_moves_total",
     "Moves of a flow to a detour around a busy peer, or back."},
    {&WorkerCounters::queued_bytes, "queue_bytes", "Memory held by frames that wait for peers."},
    {&WorkerCounters::flow_overflows, "queue_flow_overflows_total",
     "Frames queued with others for want of a flow."},
    {&WorkerCounters::source_routed_frames, "listed_frames_total",
     "Source-routed frames, sent on by their list of tree ports."},
    {&WorkerCounters::source_route_fallbacks, "listed_fallbacks_total",
     "Frames that went on greedily, since a listed port was gone."},
    {&WorkerCounters::segment_rx_frames, "segment_rx_frames_total",
     "Frames read from the segments' TAPs and ports."},
    {&WorkerCounters::segment_tx_frames, "segment_tx_frames_total",
     "Frames written to the segments' TAPs and ports."},
    {&WorkerCounters::segment_floods, "segment_floods_total",
     "Frames sent to every member on their segment."},
    {&WorkerCounters::mac_moves, "mac_moves_total",
     "Times that a MAC address turned up behind another member."},
    {&WorkerCounters::mac_overflows, "mac_overflows_total",
     "MAC addresses not learned, or pushed out, for a limit."},
});

// Those that count drops are in drops.cpp.
constexpr auto stream_metrics = std::to_array<std::pair<StreamCounter, std::string_view>>({
    {StreamCounter::rx_bytes, "Bytes received on all links."},
    {StreamCounter::tx_bytes, "Bytes sent on all links."},
    {StreamCounter::links_opened, "Links that finished the handshake."},
    {StreamCounter::links_closed, "Links that ended after the handshake."},
    {StreamCounter::dials_failed, "Attempts to dial that did not become part of a peering."},
    {StreamCounter::inbound_refused, "Inbound connections that did not become part of a peering."},
    {StreamCounter::inbound_over_limit, "Inbound connections closed for a limit."},
    {StreamCounter::accept_errors, "Failures to accept a connection."},
    {StreamCounter::rekeys, "Finished rekeys of sealed streams."},
    {StreamCounter::unknown_frames, "Frames of an unknown type on sealed streams."},
    {StreamCounter::read_pauses, "Pauses in reading, because a worker or the main thread was behind."},
    {StreamCounter::ring_invalid, "Messages from a worker that made no sense."},
    {StreamCounter::beacons_sent, "Multicast beacons sent."},
    {StreamCounter::beacons_ignored, "Multicast beacons that were malformed, foreign or over a limit."},
});
static_assert(std::ssize(stream_metrics) ==
              std::ranges::count_if(stream_counter_names,
                                    [](std::string_view name) { return !name.starts_with("dropped_"); }));

void add_ports(const Node& node, const Sample& sample, Families& out) {
    const auto each = [&](std::string_view name, std::string_view help, const auto& read) {
        out.family(name, help);
        for (std::size_t port = 0; port < node.setup.port_count; ++port) {
            out.value(read(port), "port", node.setup.ports[port].interface.data());
        }
    };
    const auto& volumes = sample.total.ports;
    each("port_up", "Whether a port is up and has a carrier.",
         [&](std::size_t port) { return is_running(node.setup.ports[port].index); });
    each("port_rx_packets_total", "Ethernet frames that workers took from a port.",
         [&](std::size_t port) { return volumes[port].rx_packets; });
    each("port_tx_packets_total", "Ethernet frames that a port took from workers.",
         [&](std::size_t port) { return volumes[port].tx_packets; });
    each("port_rx_bytes_total", "Bytes that workers took from a port.",
         [&](std::size_t port) { return volumes[port].rx_bytes; });
    each("port_tx_bytes_total", "Bytes that a port took from workers.",
         [&](std::size_t port) { return volumes[port].tx_bytes; });
    each("port_overruns_total", "Frames that a port had no room to receive.",
         [&](std::size_t port) { return node.memory().ports[port].overruns.get(); });
    out.family("exception_frames_total", "Frames between dedicated ports and their TAPs.")
        .value(sum_of(node, &PortStatus::to_kernel), "direction", "to_kernel")
        .value(sum_of(node, &PortStatus::from_kernel), "direction", "from_kernel");
}

}  // namespace

void add_traffic(const Node& node, const Sample& sample, Families& out) {
    add_ports(node, sample, out);
    for (const WorkerMetric& metric : worker_metrics) {
        std::uint64_t sum = 0;
        for (const WorkerArea& area : node.worker_areas()) {
            sum += (area.counters.*metric.counter).get();
        }
        out.family(metric.name, metric.help).value(sum);
    }
    out.family("queue_delay_seconds", "How long the frames that went to peers had waited in their queue.")
        .histogram(sample.total.queue_delay, 1e9);
    const StreamCounters streams = node.streams().counters();
    for (const auto& [counter, help] : stream_metrics) {
        const auto index = static_cast<std::size_t>(counter);
        out.family(fmt::format("stream_{}_total", stream_counter_names[index]), help).value(streams[index]);
    }
}

}  // namespace xylem
