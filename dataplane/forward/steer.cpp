#include "dataplane/worker/stages.hpp"

// Backpressure routing. Every peer that is closer to the destination satisfies the watermark, so a detour
// cannot loop.
namespace xylem {
namespace {

constexpr Duration waited_after = 5ms;  // A queue that has not emptied for this long is not idle...
constexpr Duration idle_after = 100ms;  // ...until this much later.
constexpr Duration busy_after = 25ms;
constexpr Duration detour_lifetime = 5s;  // After its last frame; and the least before a flow goes back.
constexpr Duration gather_time = 5ms;
constexpr Duration quota_interval = 300ms;  // Long enough to see what the last moves did.

bool is_idle(const WorkerContext& worker, const Peer& peer) noexcept {
    for (std::size_t other = 0; other < worker.workers.size(); ++other) {
        if (Instant(Duration(worker.memory.workers[other].peer_counters[peer.port].busy_until.get())) >
            worker.now) {
            return false;
        }
    }
    return true;
}

PathView route_of(const Packet& frame) noexcept {
    return {frame.data, std::find(frame.data, frame.data + frame.size, 0)};
}

// Null unless the peer can take frames, and is closer to the route than we are.
Peer* peer_toward(const WorkerContext& worker, const NextHop* hop, PathView route) noexcept {
    const bool is_closer = hop != nullptr && path_distance(hop->coords, route) <
                                                 path_distance(worker.tables.routes.table().coords, route);
    Peer* peer = is_closer ? worker.tables.peer(hop->peer) : nullptr;
    return peer != nullptr && (peer->link != 0 || lane_datagram_size(worker, *peer) != 0) ? peer : nullptr;
}

Peer* find_idle_peer(const WorkerContext& worker, const Peer& best, PathView route) noexcept {
    const NextHop* best_hop = worker.tables.routes.hop_of(best.port);
    Peer* found = nullptr;
    std::uint64_t least_score = ~0ULL;
    for (const NextHop& hop : worker.tables.routes.table().hops) {
        // A price that the operator put on a link is not paid for speed.
        const bool is_dearer = hop.cost_is_fixed && best_hop != nullptr && hop.cost > best_hop->cost;
        const std::uint64_t score = hop_score(hop.cost, hop.cost_is_fixed, path_distance(hop.coords, route));
        Peer* peer = score < least_score && !is_dearer ? peer_toward(worker, &hop, route) : nullptr;
        if (peer != nullptr && peer != &best && is_idle(worker, *peer)) {
            found = peer;
            least_score = score;
        }
    }
    return found;
}

// Nothing tells when the last frame on the old way has passed the point where the two ways meet, so this
// allows generously for the first hop, and for each one after it.
Duration settling_time(const WorkerContext& worker, const Peer& old, PathView route) noexcept {
    const NextHop* hop = worker.tables.routes.hop_of(old.port);
    const auto further =
        static_cast<int>(std::min<std::size_t>(hop != nullptr ? path_distance(hop->coords, route) : 0, 3));
    const Duration first_hop = lane_datagram_size(worker, old) != 0
                                   ? 20ms + Duration(worker.memory.lanes[old.port].rtt_ns.get())
                                   : 250ms;
    return first_hop + further * 50ms;
}

void park(WorkerContext& worker, Packet* frame, TreePort way) noexcept {
    FairQueue& parked = worker.detours.parked;
    frame->to = way;
    frame->steered = true;
    parked.push(frame, worker.now);
    while (parked.footprint() > worker.setup.queue_limit) {
        parked.shed();
    }
}

void move(WorkerContext& worker, Detour& detour, Peer& from, const Peer& to, PathView route) noexcept {
    Detours& detours = worker.detours;
    const Instant release = worker.now + settling_time(worker, from, route);
    detours.release_at = detours.release_at == never ? release : std::max(detours.release_at, release);
    detours.gather_until = std::min(detours.gather_until, worker.now + gather_time);
    detour.way = to.port;
    detour.round = detours.round;
    detour.since = worker.now;
    for (PacketList queued = from.queue.native.extract(detour.flow); !queued.empty();) {
        park(worker, queued.pop(), to.port);
    }
    worker.counters.flow_moves.add();
}

// A quarter of the flows at a time, so that an idle peer is not swamped.
bool within_quota(const WorkerContext& worker, Peer& best) noexcept {
    if (worker.now >= best.next_quota) {
        best.next_quota = worker.now + quota_interval;
        best.quota = std::clamp<std::size_t>(best.queue.native.flows() / 4, 1, 64);
    }
    return best.quota != 0 && worker.now < worker.detours.gather_until;
}

// A sparse flow is served at once where it is, and a flow that has the queue to itself would only take it
// along.
void consider_leaving(WorkerContext& worker, Detour& slot, Peer& best, const Packet& frame) noexcept {
    if (best.waiting_since > worker.now - busy_after || !within_quota(worker, best)) {
        return;
    }
    const std::size_t own = best.queue.native.footprint_of(frame.flow);
    if (own == 0 || 4 * (best.queue.footprint() - own) < own || !worker.detours.searches.allow(worker.now)) {
        return;
    }
    --best.quota;
    if (const Peer* other = find_idle_peer(worker, best, route_of(frame))) {
        slot = {.flow = frame.flow, .best = best.port, .expires = worker.now + detour_lifetime};
        move(worker, slot, best, *other, route_of(frame));
    }
}

void consider_returning(WorkerContext& worker, Detour& detour, Peer& best, Peer& other,
                        PathView route) noexcept {
    // What waits in another worker's queue cannot be taken back.
    if (worker.now >= detour.since + detour_lifetime && within_quota(worker, best) && is_idle(worker, best) &&
        (holds_native_queue(worker, other) || is_idle(worker, other))) {
        --best.quota;
        move(worker, detour, other, best, route);
    }
}

}  // namespace

void note_backlog(WorkerContext& worker, Peer& peer) noexcept {
    peer.waiting_since = std::min(peer.waiting_since, worker.now);
    if (worker.now - peer.waiting_since >= waited_after) {
        const Instant until = worker.now + idle_after;
        peer.counters.busy_until.set(static_cast<std::uint64_t>(until.time_since_epoch().count()));
        peer.steer_until = std::max(peer.steer_until, until);
    }
}

Peer* steer(WorkerContext& worker, Peer& best, Packet* frame) noexcept {
    Detour& detour = worker.detours.slot_for(best.port, frame->flow);
    if (worker.now >= detour.expires && detour.round != worker.detours.round) {
        consider_leaving(worker, detour, best, *frame);
    }
    if (worker.now >= detour.expires || detour.flow != frame->flow || detour.best != best.port) {
        return &best;
    }
    detour.expires = worker.now + detour_lifetime;
    best.steer_until = std::max(best.steer_until, detour.expires);
    Peer* way = peer_toward(worker, worker.tables.routes.hop_of(detour.way), route_of(*frame));
    if (detour.round != worker.detours.round) {
        if (way == nullptr || way == &best) {
            detour = {};
            return &best;
        }
        consider_returning(worker, detour, best, *way, route_of(*frame));
    }
    if (detour.round == worker.detours.round) {
        park(worker, frame, way != nullptr ? detour.way : best.port);
        return nullptr;
    }
    frame->steered = true;
    return way;
}

void release_parked(WorkerContext& worker) noexcept {
    Detours& detours = worker.detours;
    if (worker.now < detours.release_at) [[likely]] {
        return worker.wake_by(detours.release_at);
    }
    ++detours.round;
    detours.gather_until = detours.release_at = never;
    for (PacketList frames = detours.parked.extract_all(); !frames.empty();) {
        Packet* frame = frames.pop();
        if (Peer* peer = worker.tables.peer(frame->to)) {
            enqueue(worker, *peer, frame);
        } else {
            worker.drop(frame, DropReason::peer_gone);
        }
    }
}

}  // namespace xylem
