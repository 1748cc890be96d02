#pragma once

#include "dataplane/forward/peer_table.hpp"

namespace xylem {

// By tree port, one worker's word to the others: frames had to wait for that peer shortly before this time.
using BusyPeers = std::array<SharedValue<Instant>, max_peers>;

// Rerouting under congestion: flows of native sessions leave a busy peer for an idle one. Every peer that is
// closer to the destination satisfies the watermark, so a detour cannot loop.
//
// Flows move in rounds: those of a round are parked until what they sent on the old way has had time to
// arrive.
class Detours {
public:
    // `busy` has an element for each worker.
    Detours(Turn& turn, WorkerStats& stats, PeerTable& peers, FlowTable& flows, const QueueLimits& limits,
            std::span<BusyPeers> busy, std::size_t worker);

    // For a peer whose queue is not empty at the end of a turn.
    void note_backlog(Peer& peer) noexcept;

    [[nodiscard]] bool may_move(const Peer& best, const Packet& frame) const noexcept {
        return turn_.now < best.detours.until && frame.native && !frame.pinned &&
               best.has_native_queue_on(worker_, turn_.now);
    }
    // For such a frame, once it is whole: the peer that it should take. Null if it has been parked.
    Peer* choose_peer(Peer& best, Packet* frame) noexcept;

    // The frames whose round has ended, each with its peer in `to`.
    PacketList take_released() noexcept;
    FairQueue& parked() noexcept { return parked_; }

private:
    static constexpr int slot_bits = 12;

    // A flow that leaves by another peer than its best one.
    struct Detour {
        std::uint32_t flow = 0;
        TreePort best = 0;
        TreePort via = 0;  // The best one again while the flow is on its way back.
        std::uint64_t round = 0;
        Instant since;
        Instant expires;
    };

    void consider_leaving(Detour& slot, Peer& best, const Packet& frame) noexcept;
    void consider_returning(Detour& detour, Peer& best, Peer& other, PathView route) noexcept;
    void move(Detour& detour, Peer& from, const Peer& to, PathView route) noexcept;
    void park(Packet* frame, TreePort via) noexcept;
    bool within_quota(Peer& best) const noexcept;

    [[nodiscard]] bool is_idle(const Peer& peer) const noexcept;
    [[nodiscard]] Peer* peer_toward(const NextHop* hop, PathView route) const noexcept;
    [[nodiscard]] Peer* find_idle_peer(const Peer& best, PathView route) const noexcept;
    [[nodiscard]] Duration settling_time(const Peer& old, PathView route) const noexcept;

    Turn& turn_;
    WorkerStats& stats_;
    PeerTable& peers_;
    const QueueLimits& limits_;
    std::span<BusyPeers> busy_;
    std::size_t worker_;

    const std::uint64_t multiplier_ = SystemRandom().number() | 1;
    std::vector<Detour> slots_ = std::vector<Detour>(1 << slot_bits);
    FairQueue parked_;
    std::uint64_t round_ = 1;
    Instant gather_until_ = never;  // Both `never` between rounds.
    Instant release_at_ = never;
    RateLimit searches_{1ms, 64};  // Each looks at every peer.
};

}  // namespace xylem
