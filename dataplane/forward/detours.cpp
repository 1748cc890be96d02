#include "dataplane/forward/detours.hpp"

namespace xylem {
namespace {

constexpr Duration waited_after = 5ms;  // A queue that has not emptied for this long is not idle...
constexpr Duration idle_after = 100ms;  // ...until this much later.
constexpr Duration busy_after = 25ms;
constexpr Duration detour_lifetime = 5s;  // After its last frame; and the least before a flow goes back.
constexpr Duration gather_time = 5ms;
constexpr Duration quota_interval = 300ms;  // Long enough to see what the last moves did.

PathView route_of(const Packet& frame) noexcept {
    return {frame.data, std::find(frame.data, frame.data + frame.size, 0)};
}

}  // namespace

Detours::Detours(Turn& turn, WorkerStats& stats, PeerTable& peers, FlowTable& flows,
                 const QueueLimits& limits, std::span<BusyPeers> busy, std::size_t worker)
    : turn_(turn),
      stats_(stats),
      peers_(peers),
      limits_(limits),
      busy_(busy),
      worker_(worker),
      parked_(flows) {}

void Detours::note_backlog(Peer& peer) noexcept {
    peer.backlog.since = std::min(peer.backlog.since, turn_.now);
    if (turn_.now - peer.backlog.since >= waited_after) {
        const Instant until = turn_.now + idle_after;
        busy_[worker_][peer.port].store(until);
        peer.detours.until = std::max(peer.detours.until, until);
    }
}

[[gnu::noinline]] Peer* Detours::choose_peer(Peer& best, Packet* frame) noexcept {
    // The slot may be another flow's, and then this one stays where it is.
    Detour& detour = slots_[(std::uint64_t{best.port} << 32 | frame->flow) * multiplier_ >> (64 - slot_bits)];
    if (turn_.now >= detour.expires && detour.round != round_) {
        consider_leaving(detour, best, *frame);
    }
    if (turn_.now >= detour.expires || detour.flow != frame->flow || detour.best != best.port) {
        return &best;
    }
    detour.expires = turn_.now + detour_lifetime;
    best.detours.until = std::max(best.detours.until, detour.expires);
    Peer* via = peer_toward(peers_.routes().hop_of(detour.via), route_of(*frame));
    if (detour.round != round_) {
        if (via == nullptr || via == &best) {
            detour = {};
            return &best;
        }
        consider_returning(detour, best, *via, route_of(*frame));
    }
    if (detour.round == round_) {
        park(frame, via != nullptr ? detour.via : best.port);
        return nullptr;
    }
    frame->pinned = true;
    return via;
}

// A sparse flow is served at once where it is, and a flow that has the queue to itself would only take it
// along.
void Detours::consider_leaving(Detour& slot, Peer& best, const Packet& frame) noexcept {
    if (best.backlog.since > turn_.now - busy_after || !within_quota(best)) {
        return;
    }
    const std::size_t own = best.queue.native.footprint_of(frame.flow);
    if (own == 0 || 4 * (best.queue.footprint() - own) < own || !searches_.allow(turn_.now)) {
        return;
    }
    --best.detours.quota;
    if (const Peer* other = find_idle_peer(best, route_of(frame))) {
        slot = {.flow = frame.flow, .best = best.port, .expires = turn_.now + detour_lifetime};
        move(slot, best, *other, route_of(frame));
    }
}

void Detours::consider_returning(Detour& detour, Peer& best, Peer& other, PathView route) noexcept {
    // What waits in another worker's queue cannot be taken back.
    if (turn_.now >= detour.since + detour_lifetime && within_quota(best) && is_idle(best) &&
        (other.has_native_queue_on(worker_, turn_.now) || is_idle(other))) {
        --best.detours.quota;
        move(detour, other, best, route);
    }
}

void Detours::move(Detour& detour, Peer& from, const Peer& to, PathView route) noexcept {
    const Instant release = turn_.now + settling_time(from, route);
    release_at_ = release_at_ == never ? release : std::max(release_at_, release);
    gather_until_ = std::min(gather_until_, turn_.now + gather_time);
    detour.via = to.port;
    detour.round = round_;
    detour.since = turn_.now;
    for (PacketList queued = from.queue.native.extract(detour.flow); !queued.empty();) {
        park(queued.pop(), to.port);
    }
    stats_.flow_moves.add();
}

void Detours::park(Packet* frame, TreePort via) noexcept {
    frame->to = via;
    frame->pinned = true;
    parked_.push(frame, turn_.now);
    while (parked_.footprint() > limits_.per_peer) {
        parked_.shed();
    }
}

PacketList Detours::take_released() noexcept {
    if (turn_.now < release_at_) [[likely]] {
        turn_.wake_by(release_at_);
        return {};
    }
    ++round_;
    gather_until_ = release_at_ = never;
    return parked_.extract_all();
}

// A quarter of the flows at a time, so that an idle peer is not swamped.
bool Detours::within_quota(Peer& best) const noexcept {
    if (turn_.now >= best.detours.next_quota) {
        best.detours.next_quota = turn_.now + quota_interval;
        best.detours.quota = std::clamp<std::size_t>(best.queue.native.flows() / 4, 1, 64);
    }
    return best.detours.quota != 0 && turn_.now < gather_until_;
}

bool Detours::is_idle(const Peer& peer) const noexcept {
    return std::ranges::none_of(busy_,
                                [&](const BusyPeers& until) { return until[peer.port].load() > turn_.now; });
}

// Null unless the peer can take frames, and is closer to the route than we are.
Peer* Detours::peer_toward(const NextHop* hop, PathView route) const noexcept {
    const bool is_closer = hop != nullptr && path_distance(hop->coords, route) <
                                                 path_distance(peers_.routes().table().coords, route);
    Peer* peer = is_closer ? peers_.find(hop->peer) : nullptr;
    return peer != nullptr && (peer->stream.link != 0 || peer->lane_datagram_size(turn_.now) != 0) ? peer
                                                                                                   : nullptr;
}

Peer* Detours::find_idle_peer(const Peer& best, PathView route) const noexcept {
    const NextHop* best_hop = peers_.routes().hop_of(best.port);
    Peer* found = nullptr;
    std::uint64_t least_score = ~0ULL;
    for (const NextHop& hop : peers_.routes().table().hops) {
        // A price that the operator put on a link is not paid for speed.
        const bool is_dearer = hop.cost_is_fixed && best_hop != nullptr && hop.cost > best_hop->cost;
        const std::uint64_t score = hop_score(hop.cost, hop.cost_is_fixed, path_distance(hop.coords, route));
        Peer* peer = score < least_score && !is_dearer ? peer_toward(&hop, route) : nullptr;
        if (peer != nullptr && peer != &best && is_idle(*peer)) {
            found = peer;
            least_score = score;
        }
    }
    return found;
}

// Nothing tells when the last frame on the old way has passed the point where the two ways meet, so this
// allows generously for the first hop, and for each one after it.
Duration Detours::settling_time(const Peer& old, PathView route) const noexcept {
    const NextHop* hop = peers_.routes().hop_of(old.port);
    const auto further =
        static_cast<int>(std::min<std::size_t>(hop != nullptr ? path_distance(hop->coords, route) : 0, 3));
    const Duration first_hop = old.lane_datagram_size(turn_.now) != 0 ? 20ms + old.lane->rtt() : 250ms;
    return first_hop + further * 50ms;
}

}  // namespace xylem
