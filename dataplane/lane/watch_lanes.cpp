#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

constexpr Duration traffic_note_interval = 500ms;
constexpr Duration candidate_probe_interval = 200ms;
// With many lanes, what is due is gathered, rather than looking at all of them for each.
constexpr Duration scan_cost_per_lane = 10us;
constexpr Duration least_scan_interval = 100us;

// Heartbeats, probes and their replies all start with two numbers: the sender's clock, which comes back in
// the reply, and a token or a count.
struct Stamped {
    static constexpr std::size_t size = 16;

    Instant sent;
    std::uint64_t value = 0;

    static Stamped read(ByteView body) noexcept {
        return {Instant(Duration(load_be<std::uint64_t>(body.data()))), load_be<std::uint64_t>(&body[8])};
    }
    [[nodiscard]] std::array<std::uint8_t, size> encode() const noexcept {
        std::array<std::uint8_t, size> body{};
        store_be<std::uint64_t>(body.data(), static_cast<std::uint64_t>(sent.time_since_epoch().count()));
        store_be<std::uint64_t>(&body[8], value);
        return body;
    }
};

std::uint64_t skipped_by_all_workers(const WorkerContext& worker, const Peer& peer) noexcept {
    std::uint64_t skipped = 0;
    for (std::size_t other = 0; other < worker.workers.size(); ++other) {
        skipped += worker.memory.workers[other].peer_counters[peer.port].rx_skipped.get();
    }
    return skipped;
}

void publish_status(WorkerContext& worker, Peer& peer) noexcept {
    LaneStatus& status = worker.memory.lanes[peer.port];
    const std::size_t size = peer.health.datagram_size();
    if (status.datagram_size.get() != size) {
        worker.counters.lane_failures.add(size == 0 ? 1 : 0);
        status.failures.add(size == 0 ? 1 : 0);
        status.datagram_size.set(size);
    }
    if (peer.reported_up != (size != 0) && worker.report(WorkerEvent::lane_changed, peer.port,
                                                         size != 0 ? 1 : 0, plain_bytes(peer.health.rtt()))) {
        peer.reported_up = size != 0;
    }
    status.lossy.set(peer.health.is_lossy(worker.now) ? 1 : 0);
    status.rtt_ns.set(static_cast<std::uint64_t>(peer.health.rtt().count()));
}

void judge_reply(WorkerContext& worker, Peer& peer, RecordKind kind, const Stamped& reply) noexcept {
    if (kind == RecordKind::heartbeat_reply) {
        peer.health.handle_heartbeat_reply(reply.sent, reply.value, worker.now);
    } else if (peer.candidate_token != 0 && reply.value == peer.candidate_token) {
        worker.report(WorkerEvent::candidate_answered, peer.port, 0, plain_bytes(peer.candidate.path.remote));
    } else {
        peer.health.handle_probe_reply(reply.value, reply.sent, worker.now);
    }
    publish_status(worker, peer);
    worker.lanes_due = std::min(worker.lanes_due, peer.health.next_deadline());
}

void send_due(WorkerContext& worker, Peer& peer) {
    if (peer.link == 0) {  // The lane alone holds the peering, so its end must be noticed at once.
        peer.health.note_traffic(worker.now);
    }
    const LaneHealth::Due due = peer.health.poll(worker.now, worker.random);
    if (due.heartbeat) {
        send_record(worker, peer, peer.lane, RecordKind::heartbeat, Stamped{worker.now}.encode());
    }
    // Some virtual devices are handed a train uncut, so a socket port's lane must come up on one.
    const bool needs_gso = peer.health.datagram_size() == 0 && peer.lane.path.exists() &&
                           worker.tx_buffers[peer.lane.path.port].queue.socket;
    for (int copy = 0; due.probe && copy < (needs_gso ? 2 : 1); ++copy) {
        send_record(worker, peer, peer.lane, RecordKind::probe,
                    Stamped{worker.now, due.probe->token}.encode(), due.probe->size);
    }
    if (worker.now >= peer.next_candidate_probe) {
        // Small, because the address is unproven, and with a token that only its holder can know.
        constexpr std::size_t size = datagram_overhead + record_header_size + Stamped::size;
        peer.candidate_token = peer.candidate_token != 0 ? peer.candidate_token : worker.random.number();
        peer.next_candidate_probe = worker.now + candidate_probe_interval;
        send_record(worker, peer, peer.candidate, RecordKind::probe,
                    Stamped{worker.now, peer.candidate_token}.encode(), size);
    }
}

}  // namespace

void handle_lane_record(WorkerContext& worker, Peer& peer, RecordKind kind, ByteView body) noexcept {
    if (kind < RecordKind::heartbeat || kind > RecordKind::probe_reply) {
        return worker.counters.count_drop(DropReason::record_unknown);
    }
    if (body.size() < Stamped::size) {
        return worker.counters.count_drop(DropReason::record_malformed);
    }
    const Stamped stamped = Stamped::read(body);
    if (worker.index != 0) {
        worker.hand_off(0, Handoff::lane_record, peer.port, static_cast<std::uint32_t>(kind),
                        stamped.encode());
        return;
    }
    if (kind == RecordKind::heartbeat_reply || kind == RecordKind::probe_reply) {
        judge_reply(worker, peer, kind, stamped);
    } else if (!peer.lane_replies.allow(worker.now)) {
        return worker.counters.count_drop(DropReason::rate_limited);
    } else if (kind == RecordKind::heartbeat) {
        send_record(worker, peer, peer.lane, RecordKind::heartbeat_reply,
                    Stamped{stamped.sent, skipped_by_all_workers(worker, peer)}.encode());
    } else {
        send_record(worker, peer, peer.lane, RecordKind::probe_reply, stamped.encode());
        // The peer gets through, so our own probe need not wait out its backoff.
        peer.health.hurry(worker.now);
        worker.lanes_due = std::min(worker.lanes_due, peer.health.next_deadline());
    }
    ++worker.stats.consumed[Consumed::upkeep];
}

void note_lane_traffic(WorkerContext& worker, Peer& peer) noexcept {
    peer.next_traffic_note = worker.now + traffic_note_interval;
    if (worker.index != 0) {
        ++worker.stats.made[Made::notice];
        worker.hand_off(0, Handoff::lane_traffic, peer.port, 0, ByteView{});
    } else {
        peer.health.note_traffic(worker.now);
        worker.lanes_due = std::min(worker.lanes_due, peer.health.next_deadline());
    }
}

// A scan takes many turns, so that a thousand heartbeats neither hold up traffic nor overflow a port.
bool watch_lanes(WorkerContext& worker) {
    const std::vector<Peer*>& peers = worker.tables.peers;
    if (worker.lanes_left == 0) {
        if (const Instant due = std::max(worker.lanes_due, worker.next_lane_scan);
            worker.index != 0 || worker.now < due) [[likely]] {
            worker.wake_by(worker.index == 0 ? due : never);
            return false;
        }
        worker.lanes_due = never;
        worker.lanes_left = peers.size();
        worker.next_lane_scan =
            worker.now + least_scan_interval + scan_cost_per_lane * static_cast<int>(peers.size());
    }
    worker.lanes_left = std::min(worker.lanes_left, peers.size());
    for (std::size_t count = 0; count < burst_size && worker.lanes_left != 0; ++count) {
        Peer& peer = *peers[--worker.lanes_left];
        if (!peer.lane.path.exists() ||
            worker.tx_buffers[peer.lane.path.port].count < TxBuffer::capacity / 2) {
            send_due(worker, peer);
        }
        publish_status(worker, peer);
        worker.lanes_due =
            std::min({worker.lanes_due, peer.health.next_deadline(), peer.next_candidate_probe});
    }
    return true;
}

}  // namespace xylem
