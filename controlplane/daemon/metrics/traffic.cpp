#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

struct WorkerMetric {
    Counter WorkerStats::* counter;
    std::string_view name;
    std::string_view help;
};

constexpr auto worker_metrics = std::to_array<WorkerMetric>({
    {&WorkerStats::lane_rx_datagrams, "lane_rx_datagrams_total", "Datagrams taken from the ports."},
    {&WorkerStats::lane_tx_datagrams, "lane_tx_datagrams_total", "Datagrams given to the ports."},
    {&WorkerStats::lane_rx_bytes, "lane_rx_bytes_total", "UDP payload of the datagrams that opened."},
    {&WorkerStats::lane_tx_bytes, "lane_tx_bytes_total", "UDP payload of the datagrams sealed."},
    {&WorkerStats::lane_tx_fragments, "lane_tx_fragments_total",
     "Pieces sent of frames too large for a datagram."},
    {&WorkerStats::lane_tx_labelled, "lane_tx_labelled_frames_total",
     "Frames sent with a label in place of their header."},
    {&WorkerStats::lane_tx_in_place, "lane_tx_cut_through_frames_total",
     "Frames relayed in the buffer that they arrived in."},
    {&WorkerStats::label_overflows, "lane_label_overflows_total",
     "Times that a label table had no room, so that a frame kept its header."},
    {&WorkerStats::lane_failures, "lane_failures_total", "Times that a lane which was up went down."},
    {&WorkerStats::stream_rx_frames, "stream_rx_frames_total", "Frames that workers took from streams."},
    {&WorkerStats::stream_tx_frames, "stream_tx_frames_total", "Frames that workers gave to streams."},
    {&WorkerStats::forwarded_frames, "forwarded_frames_total", "Frames from one peer routed to another."},
    {&WorkerStats::stock_path_switches, "stock_path_switches_total",
     "Moves of stock sessions' frames between a lane and its stream."},
    {&WorkerStats::host_rx_packets, "host_rx_packets_total", "Packets read from the host interface."},
    {&WorkerStats::host_segmented, "host_segmented_packets_total",
     "TCP segments and UDP datagrams cut from the host's GSO packets."},
    {&WorkerStats::host_coalesced, "host_coalesced_packets_total",
     "TCP segments and UDP datagrams that GRO joined for the host."},
    {&WorkerStats::host_tso_packets, "host_bursts_total",
     "TSO packets of the host that went to a direct peer whole."},
    {&WorkerStats::flow_moves, "flow_moves_total",
     "Moves of a flow to a detour around a busy peer, or back."},
    {&WorkerStats::queued_bytes, "queue_bytes", "Memory held by frames that wait for peers."},
    {&WorkerStats::flow_overflows, "queue_flow_overflows_total",
     "Frames queued with others for want of a flow."},
    {&WorkerStats::source_routed_frames, "listed_frames_total",
     "Source-routed frames, sent on by their list of tree ports."},
    {&WorkerStats::source_route_fallbacks, "listed_fallbacks_total",
     "Frames that went on greedily, since a listed port was gone."},
    {&WorkerStats::segment_floods, "segment_floods_total", "Frames sent to every member on their segment."},
    {&WorkerStats::mac_moves, "mac_moves_total", "Times that a MAC address turned up behind another member."},
    {&WorkerStats::mac_overflows, "mac_overflows_total",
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
         [&](std::size_t port) { return is_running(node.setup.ports[port]); });
    each("port_rx_packets_total", "Ethernet frames that workers took from a port.",
         [&](std::size_t port) { return volumes[port].rx_packets.get(); });
    each("port_tx_packets_total", "Ethernet frames that a port took from workers.",
         [&](std::size_t port) { return volumes[port].tx_packets.get(); });
    each("port_rx_bytes_total", "Bytes that workers took from a port.",
         [&](std::size_t port) { return volumes[port].rx_bytes.get(); });
    each("port_tx_bytes_total", "Bytes that a port took from workers.",
         [&](std::size_t port) { return volumes[port].tx_bytes.get(); });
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
        out.family(metric.name, metric.help).value((sample.total.*metric.counter).get());
    }
    // These are parts of the balance, under names of their own.
    out.family("lane_tx_frames_total", "Frames sent on lanes.")
        .value(sample.total.consumed[Consumed::sealed].get());
    out.family("host_tx_packets_total", "Packets written to the host interface.")
        .value(sample.total.out[Edge::host].get());
    out.family("segment_rx_frames_total", "Frames read from the segments' TAPs and ports.")
        .value(sample.total.in[Edge::segment].get());
    out.family("segment_tx_frames_total", "Frames written to the segments' TAPs and ports.")
        .value(sample.total.out[Edge::segment].get());
    out.family("queue_delay_seconds", "How long the frames that went to peers had waited in their queue.")
        .histogram(sample.total.queue_delay, 1e9);
    const StreamCounters streams = node.streams().counters();
    for (const auto& [counter, help] : stream_metrics) {
        const auto index = static_cast<std::size_t>(counter);
        out.family(fmt::format("stream_{}_total", stream_counter_names[index]), help).value(streams[index]);
    }
}

}  // namespace xylem
