#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

void add_peer_totals(const Node& node, Families& out) {
    const Router& router = node.router();
    out.family("peers", "Peerings, by the state of their lane.");
    const auto& peerings = router.peerings().all();
    for (const LaneState state : {LaneState::up, LaneState::probing, LaneState::none}) {
        out.value(std::count_if(peerings.begin(), peerings.end(),
                                [&](const auto& each) { return lane_state(node, each.second) == state; }),
                  "lane", name_of(state));
    }
    out.family("peers_refused_total", "Links closed for a limit, or for not proving a key that another did.")
        .value(router.counters().peers_refused);
    out.family("peers_duplicate_keys_total",
               "Times that two routers turned out to peer with us under one key.")
        .value(router.counters().duplicate_keys);
    out.family("lane_moves_total", "Times that a lane followed its peer to a new address.")
        .value(router.counters().lane_moves);
    out.family("failovers_total", "Times that a peer's lane and stream both fell silent.")
        .value(router.counters().failovers);
}

// One family, with a series for each peer of which `read` gives a value.
template <typename Read>
void add_for_each(std::span<const PeerFigures> peers, Families& out, std::string_view name,
                  std::string_view help, Read read) {
    out.family(name, help);
    for (const PeerFigures& peer : peers) {
        if (const std::optional value = read(peer)) {
            out.value(*value, "peer", peer.name);
        }
    }
}

std::optional<double> seconds_of(std::optional<Duration> time) {
    return time ? std::optional(in_seconds(*time)) : std::nullopt;
}

void add_each_peer(std::span<const PeerFigures> peers, Families& out) {
    out.family("peer_up", "Whether there is a peering.");
    for (const PeerFigures& peer : peers) {
        out.value(peer.key.has_value(), {{"peer", peer.name}, {"origin", name_of(peer.origin)}});
    }
    out.family("peer_info", "Who a peer that is up turned out to be. Always 1.");
    for (const PeerFigures& peer : peers) {
        if (peer.key) {
            out.value(1, {{"peer", peer.name},
                          {"address", format_address(address_of(*peer.key))},
                          {"kind", peer.sealed ? "xylem" : "stock"}});
        }
    }
    out.family("peer_rx_bytes_total", "Bytes from a peer.");
    for (const PeerFigures& peer : peers) {
        out.value(peer.stream_rx_bytes, {{"peer", peer.name}, {"path", "stream"}})
            .value(peer.lane.rx_bytes, {{"peer", peer.name}, {"path", "lane"}});
    }
    out.family("peer_tx_bytes_total", "Bytes to a peer.");
    for (const PeerFigures& peer : peers) {
        out.value(peer.stream_tx_bytes, {{"peer", peer.name}, {"path", "stream"}})
            .value(peer.lane.tx_bytes, {{"peer", peer.name}, {"path", "lane"}});
    }
    add_for_each(peers, out, "peer_rtt_seconds", "Round trip on a peer's stream.",
                 [](const PeerFigures& peer) { return seconds_of(peer.rtt); });
    add_for_each(peers, out, "peer_queue_bytes", "Memory held by the frames that wait for a peer.",
                 [](const PeerFigures& peer) { return peer.queued_bytes; });
}

void add_each_lane(std::span<const PeerFigures> peers, Families& out) {
    out.family("peer_lane_state", "1 for the state that a peer's lane is in, and 0 for the others.");
    for (const PeerFigures& peer : peers) {
        for (const LaneState state : {LaneState::up, LaneState::probing, LaneState::none}) {
            out.value(peer.lane.state == state, {{"peer", peer.name}, {"state", name_of(state)}});
        }
    }
    add_for_each(peers, out, "peer_lane_rtt_seconds", "Smoothed round trip of a lane that is up.",
                 [](const PeerFigures& peer) { return seconds_of(peer.lane.rtt); });
    add_for_each(peers, out, "peer_lane_mtu_bytes", "The largest UDP payload that a lane was found to carry.",
                 [](const PeerFigures& peer) { return peer.lane.mtu; });
    add_for_each(peers, out, "peer_lane_rx_datagrams_total", "Datagrams opened from a peer, without probes.",
                 [](const PeerFigures& peer) { return peer.lane.rx_datagrams; });
    add_for_each(peers, out, "peer_lane_skipped_datagrams_total",
                 "A peer's datagrams that were missing when a later one came.",
                 [](const PeerFigures& peer) { return peer.lane.skipped; });
    add_for_each(peers, out, "peer_lane_late_datagrams_total",
                 "Skipped datagrams that came after all. The rest are lost.",
                 [](const PeerFigures& peer) { return peer.lane.late; });
    add_for_each(peers, out, "peer_lane_failures_total", "Times that a peer's lane went down.",
                 [](const PeerFigures& peer) { return peer.lane.failures; });
}

}  // namespace

void add_peers(const Node& node, CardinalityLimit& guests, Families& out) {
    add_peer_totals(node, out);
    std::vector<PeerFigures> peers = gather_peers(node);
    out.family("peers_unlisted", "Guests that have no series of their own.")
        .value(guests.admit(peers, Clock::now()));
    add_each_peer(peers, out);
    add_each_lane(peers, out);
}

}  // namespace xylem
