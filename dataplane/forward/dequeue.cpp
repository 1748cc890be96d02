#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

constexpr std::size_t marker_size = 9;          // 1 for an echo, else 0; then the marker's number.
constexpr std::size_t tcp_overhead_share = 16;  // The headers of a full TCP segment, with some to spare.

bool push_to_stream(WorkerContext& worker, Peer& peer, FrameType type, ByteView body) noexcept {
    if (!worker.to_streams.writer.push({static_cast<std::uint16_t>(type), peer.port, peer.link}, body)) {
        worker.retry_soon();
        return false;
    }
    worker.stream_windows[peer.port].add(body.size());
    peer.shaper.charge(body.size() + body.size() / tcp_overhead_share, worker.now);
    return true;
}

bool fill_stream(WorkerContext& worker, Peer& peer, Eligible eligible) noexcept {
    if (worker.now < peer.stream_resumes) [[unlikely]] {
        worker.wake_by(peer.stream_resumes);
        return false;
    }
    StreamWindow& window = worker.stream_windows[peer.port];
    window.update(worker.area.stream_done[peer.port].get(), worker.now, peer.queue.native.is_slow());
    std::size_t count = 0;
    for (; const Packet* frame = peer.queue.peek(eligible, worker.now); ++count) {
        worker.awaits_streams = worker.awaits_streams || !window.is_open();
        if (!window.is_open() || !may_send(worker, peer) ||
            !push_to_stream(worker, peer, FrameType::traffic, without_port_list(frame->bytes()))) {
            break;
        }
        worker.pool.release(worker.take_next(peer));
    }
    worker.counters.stream_tx_frames.add(count);
    worker.stats.out[Edge::stream] += count;
    return count != 0;
}

bool pass_to_owner(WorkerContext& worker, const Peer& peer, FairQueue& queue, Handoff kind) noexcept {
    bool moved = false;
    while (const Packet* frame = queue.peek(worker.now)) {
        if (!worker.to_workers[peer.owner].writer.has_room(frame->size)) {
            worker.retry_soon();
            break;
        }
        worker.hand_off(peer.owner, frame->steered ? Handoff::detour_to_queue : kind, peer.port, frame->flow,
                        queue.take());
        moved = true;
    }
    return moved;
}

void send_marker(WorkerContext& worker, Peer& peer, bool echo, std::uint64_t number, bool by_lane) noexcept {
    std::array<std::uint8_t, marker_size> body{static_cast<std::uint8_t>(echo ? 1 : 0)};
    store_be<std::uint64_t>(&body[1], number);
    if (by_lane) {
        send_record(worker, peer, peer.lane, RecordKind::marker, body);
    } else if (push_to_stream(worker, peer, FrameType::marker, body)) {
        ++worker.stats.made[Made::notice];
        ++worker.stats.out[Edge::stream];
    }
}

StockPath::Way choose_stock_way(WorkerContext& worker, Peer& peer, bool lane_up) noexcept {
    const bool prefer_stream = peer.stock_choice == StockPathChoice::automatic
                                   ? worker.memory.lanes[peer.port].lossy.get() != 0
                                   : peer.stock_choice == StockPathChoice::stream;
    StockPath& path = peer.stock_path;
    const StockPath::Way way = path.choose({lane_up, peer.link != 0, prefer_stream}, worker.now);
    if (way == StockPath::Way::wait) {
        if (path.marker_is_due(worker.now)) {
            send_marker(worker, peer, false, path.marker(), path.on_lane());
        }
        worker.wake_by(path.next_deadline());
    }
    worker.counters.stock_path_switches.add(path.take_switches());
    return way;
}

bool serve(WorkerContext& worker, Peer& peer) noexcept {
    const std::size_t datagram_size = lane_datagram_size(worker, peer);
    const bool lane_up = datagram_size != 0;
    if (!lane_up && peer.link == 0) [[unlikely]] {
        peer.queue.native.drop_all(DropReason::peer_gone);
        peer.queue.stock.drop_all(DropReason::peer_gone);
        return false;
    }
    bool moved = false;
    Eligible by_lane{.native = lane_up};
    Eligible by_stream;
    if (peer.owner != worker.index) {
        moved = pass_to_owner(worker, peer, peer.queue.stock, Handoff::stock_to_queue);
        by_lane.native = holds_native_queue(worker, peer);
        moved =
            (!by_lane.native && pass_to_owner(worker, peer, peer.queue.native, Handoff::native_to_queue)) ||
            moved;
    } else {
        by_stream.native = !lane_up;
        if (!peer.queue.stock.empty()) {
            const StockPath::Way way = choose_stock_way(worker, peer, lane_up);
            by_lane.stock = way == StockPath::Way::lane;
            by_stream.stock = way == StockPath::Way::stream;
        }
    }
    moved = (lane_up && fill_lane(worker, peer, by_lane, datagram_size)) || moved;
    return ((by_stream.native || by_stream.stock) && fill_stream(worker, peer, by_stream)) || moved;
}

void prefetch_for(const WorkerContext& worker, const Peer& peer) noexcept {
    if (const LiveKey* key = peer.keys.sealing()) {
        prefetch(key);
        key->sealer.prefetch();
        prefetch(&peer.counters);
        prefetch(&worker.memory.lanes[peer.port]);
    }
}

// Limits bind what stays after a turn, so a burst that can leave at once is never cut.
void enforce_total(WorkerContext& worker) noexcept {
    std::vector<Peer*>& peers = worker.tables.backlogged;
    FairQueue& parked = worker.detours.parked;
    const auto is_over = [&] {
        return worker.flows.footprint() * worker.workers.size() > worker.setup.queue_total;
    };
    while (is_over()) {
        const auto largest =
            std::ranges::max_element(peers, {}, [](const Peer* peer) { return peer->queue.footprint(); });
        if (largest == peers.end() || parked.footprint() > (*largest)->queue.footprint()) {
            parked.shed();
            continue;
        }
        // Several at a time, to spread the cost of the search.
        PeerQueue& queue = (*largest)->queue;
        for (const std::size_t keep = queue.footprint() / 2; is_over() && queue.footprint() > keep;) {
            queue.shed();
        }
    }
}

}  // namespace

bool dequeue_frames(WorkerContext& worker) noexcept {
    std::vector<Peer*>& peers = worker.tables.backlogged;
    bool moved = false;
    worker.awaits_streams = false;
    std::size_t served = 0;
    std::erase_if(peers, [&](Peer* peer) {
        if (++served + 1 < peers.size() && worker.tables.has_many_peers()) {
            prefetch_for(worker, *peers[served + 1]);
        }
        moved = serve(worker, *peer) || moved;
        while (peer->queue.footprint() > worker.setup.queue_limit) {
            peer->queue.shed();
        }
        peer->backlogged = !peer->queue.empty();
        if (peer->backlogged) {
            note_backlog(worker, *peer);
            peer->counters.queued_bytes.set(peer->queue.footprint());
        } else if (std::exchange(peer->waiting_since, never) != never) {
            peer->counters.queued_bytes.set(0);
        }
        return !peer->backlogged;
    });
    enforce_total(worker);
    if (moved && peers.size() > 1) {  // Peers behind one full port take turns at going first.
        std::rotate(peers.begin(), peers.begin() + 1, peers.end());
    }
    if ((worker.area.awaits_streams.get() != 0) != worker.awaits_streams) {
        worker.area.awaits_streams.set(worker.awaits_streams ? 1 : 0);
    }
    worker.counters.queued_bytes.set(worker.flows.footprint());
    return moved;
}

void handle_marker(WorkerContext& worker, Peer& peer, ByteView body) noexcept {
    if (body.size() < marker_size) {
        return worker.counters.count_drop(DropReason::record_malformed);
    }
    const auto number = load_be<std::uint64_t>(&body[1]);
    if (body[0] != 0) {
        peer.stock_path.handle_echo(number);
    } else if (peer.marker_echoes.allow(worker.now)) {  // An echo does not wait for the stream's window.
        send_marker(worker, peer, true, number, peer.link == 0);
    } else {
        return worker.counters.count_drop(DropReason::rate_limited);
    }
    ++worker.stats.consumed[Consumed::upkeep];
}

}  // namespace xylem
