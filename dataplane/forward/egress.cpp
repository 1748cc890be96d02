#include "dataplane/forward/egress.hpp"

namespace xylem {
namespace {

constexpr std::size_t marker_size = 9;        // 1 for an echo, else 0; then the marker's number.
constexpr std::size_t prefetch_distance = 8;  // In peers.

}  // namespace

void Egress::enqueue(Peer& best, Packet* frame) noexcept {
    Peer* peer = &best;
    if (detours.may_move(best, *frame)) [[unlikely]] {
        frame = labels.make_whole(frame);
        peer = frame != nullptr ? detours.choose_peer(best, frame) : nullptr;
    }
    if (peer == nullptr) {
        return;
    }
    if (peer->may_bypass_queue()) {
        peer->bypass.push(frame);
        peer->bypass_has_stock = peer->bypass_has_stock || !frame->native;
    } else {
        push_to_queue(*peer, frame);
    }
    if (!peer->backlog.is_listed) {
        peer->backlog.is_listed = true;
        peers.backlogged.push_back(peer);
        if (peers.has_many() && peer->lane != nullptr) {
            peer->lane->prefetch_self();
        }
    }
}

[[gnu::noinline]] void Egress::push_to_queue(Peer& peer, Packet* frame) noexcept {
    if (frame = labels.make_whole(frame); frame != nullptr) {
        (frame->native ? peer.queue.native : peer.queue.stock).push(frame, turn.now);
    }
}

[[gnu::flatten]] bool Egress::run() noexcept {
    release_parked();
    std::vector<Peer*>& waiting = peers.backlogged;
    bool moved = false;
    std::size_t kept = 0;
    const std::size_t count = waiting.size();
    for (std::size_t at = 0, fetched = peers.has_many() ? 0 : count; at < count; ++at) {
        for (; fetched < count && fetched < at + prefetch_distance; ++fetched) {
            if (const Lane* lane = waiting[fetched]->lane) {
                lane->prefetch_sealing_key();
            }
        }
        Peer& peer = *waiting[at];
        if (!peer.bypass.empty()) {
            moved = serve_bypass(peer) || moved;
            if (peer.bypass.empty()) [[likely]] {
                peer.backlog.is_listed = false;
                continue;
            }
            while (Packet* frame = peer.bypass.pop()) {
                push_to_queue(peer, frame);
            }
        }
        moved = serve(peer) || moved;
        if (stays_backlogged(peer)) {
            waiting[kept++] = &peer;
        }
    }
    waiting.resize(kept);
    enforce_total();
    if (moved && waiting.size() > 1) {  // Peers behind one full port take turns at going first.
        std::rotate(waiting.begin(), waiting.begin() + 1, waiting.end());
    }
    stats.queued_bytes.set(flows.footprint());
    return moved;
}

void Egress::release_parked() noexcept {
    for (PacketList frames = detours.take_released(); !frames.empty();) {
        Packet* frame = frames.pop();
        if (Peer* peer = peers.find(frame->to)) {
            enqueue(*peer, frame);
        } else {
            pool.drop(frame, DropReason::peer_gone);
        }
    }
}

// As Linux does with an idle qdisc: a fair queue has nothing to decide while all can leave.
bool Egress::serve_bypass(Peer& peer) noexcept {
    const std::size_t datagram_size = peer.lane_datagram_size(turn.now);
    const bool has_stock = std::exchange(peer.bypass_has_stock, false);
    return datagram_size != 0 &&
           (!has_stock ||
            (peer.owner == handoffs.self() && choose_stock_way(peer, true) == StockPath::Way::lane)) &&
           lanes.transmit(*peer.lane, peer.shaper, {peer.bypass, stats}, datagram_size);
}

// Native frames take the lane if it is up. Stock frames take the way that their StockPath says.
[[gnu::noinline, gnu::flatten]] bool Egress::serve(Peer& peer) noexcept {
    const std::size_t datagram_size = peer.lane_datagram_size(turn.now);
    const bool lane_up = datagram_size != 0;
    if (!lane_up && peer.stream.link == 0) [[unlikely]] {
        peer.queue.native.drop_all(DropReason::peer_gone);
        peer.queue.stock.drop_all(DropReason::peer_gone);
        return false;
    }
    bool moved = false;
    Eligible by_lane{.native = lane_up};
    Eligible by_stream;
    if (peer.owner != handoffs.self()) {
        moved = pass_to_owner(peer, peer.queue.stock);
        by_lane.native = peer.has_native_queue_on(handoffs.self(), turn.now);
        moved = (!by_lane.native && pass_to_owner(peer, peer.queue.native)) || moved;
    } else {
        by_stream.native = !lane_up;
        if (!peer.queue.stock.empty()) {
            const StockPath::Way way = choose_stock_way(peer, lane_up);
            by_lane.stock = way == StockPath::Way::lane;
            by_stream.stock = way == StockPath::Way::stream;
        }
    }
    if (lane_up) {
        moved =
            lanes.transmit(*peer.lane, peer.shaper, {peer.queue, by_lane, turn.now, stats}, datagram_size) ||
            moved;
    }
    if (by_stream.native || by_stream.stock) {
        moved = streams.transmit(peer, {peer.queue, by_stream, turn.now, stats}) || moved;
    }
    return moved;
}

bool Egress::pass_to_owner(const Peer& peer, FairQueue& queue) noexcept {
    bool moved = false;
    while (const Packet* frame = queue.peek(turn.now)) {
        if (!handoffs.has_room(peer.owner, frame->size)) {
            turn.retry_soon();
            break;
        }
        const handoff::FrameToQueue message{frame->flow, peer.port, frame->native, frame->pinned};
        handoffs.send(peer.owner, message, queue.take());
        moved = true;
    }
    return moved;
}

StockPath::Way Egress::choose_stock_way(Peer& peer, bool lane_up) noexcept {
    const bool prefer_stream = peer.stock_choice == StockPathChoice::automatic
                                   ? lane_up && peer.lane->is_lossy()
                                   : peer.stock_choice == StockPathChoice::stream;
    StockPath& path = peer.stock_path;
    const StockPath::Way way = path.choose({lane_up, peer.stream.link != 0, prefer_stream}, turn.now);
    if (way == StockPath::Way::wait) {
        if (path.marker_is_due(turn.now)) {
            send_marker(peer, false, path.marker(), path.on_lane());
        }
        turn.wake_by(path.next_deadline());
    }
    stats.stock_path_switches.add(path.take_switches());
    return way;
}

[[gnu::noinline]] void Egress::send_marker(Peer& peer, bool echo, std::uint64_t number,
                                           bool by_lane) noexcept {
    std::array<std::uint8_t, marker_size> body{static_cast<std::uint8_t>(echo ? 1 : 0)};
    store_be<std::uint64_t>(&body[1], number);
    if (!by_lane) {
        streams.send_marker(peer, body);
    } else if (peer.lane != nullptr) {
        lanes.send_marker(*peer.lane, body);
    }
}

[[gnu::noinline]] void Egress::handle_marker(Peer& peer, ByteView body) noexcept {
    if (body.size() < marker_size) {
        return stats.count_drop(DropReason::record_malformed);
    }
    const auto number = load_be<std::uint64_t>(&body[1]);
    if (body[0] != 0) {
        peer.stock_path.handle_echo(number);
    } else if (peer.marker_echoes.allow(turn.now)) {
        send_marker(peer, true, number, peer.stream.link == 0);
    } else {
        return stats.count_drop(DropReason::rate_limited);
    }
    stats.consumed[Consumed::upkeep].add();
}

// Limits bind what stays after a turn, so a burst that can leave at once is never cut.
bool Egress::stays_backlogged(Peer& peer) noexcept {
    while (peer.queue.footprint() > limits.per_peer) {
        peer.queue.shed();
    }
    peer.backlog.is_listed = !peer.queue.empty();
    if (peer.backlog.is_listed) {
        detours.note_backlog(peer);
        peer.stats.queued_bytes.set(peer.queue.footprint());
    } else if (std::exchange(peer.backlog.since, never) != never) {
        peer.stats.queued_bytes.set(0);
    }
    return peer.backlog.is_listed;
}

void Egress::enforce_total() noexcept {
    std::vector<Peer*>& waiting = peers.backlogged;
    FairQueue& parked = detours.parked();
    const auto is_over = [&] { return flows.footprint() > limits.per_worker; };
    while (is_over()) {
        const auto largest =
            std::ranges::max_element(waiting, {}, [](const Peer* peer) { return peer->queue.footprint(); });
        if (largest == waiting.end() || parked.footprint() > (*largest)->queue.footprint()) {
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

}  // namespace xylem
