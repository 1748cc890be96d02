#pragma once

#include "dataplane/forward/stock_path.hpp"
#include "dataplane/lane/lane.hpp"
#include "dataplane/qos/shaper.hpp"

namespace xylem {

// The stream that carries a peer's traffic, if it has no lane or its stock frames keep off it.
struct PeerStream {
    LinkId link = 0;  // 0: none just now.
    Instant resumes;  // After a change of link.
};

// A peer's place among those that frames wait for.
struct PeerBacklog {
    bool is_listed = false;  // In PeerTable::backlogged.
    Instant since = never;   // When its queue was last empty.
};

// For the flows that go round a busy peer.
struct PeerDetours {
    Instant until;  // It is busy, or some of its flows are on a detour.
    Instant next_quota;
    std::size_t quota = 0;  // Of flows that may move.
};

// One worker's view of a direct neighbour: its ways out, and the frames that wait for them. What every frame
// needs comes first.
struct alignas(cache_line) Peer {
    Peer(TreePort tree_port, const PeerEntry& entry, FlowTable& flows, PeerStats& own_stats) noexcept
        : port(tree_port), queue(flows), stats(own_stats), id(entry.id), key(entry.key) {}

    // 0 unless its lane can take frames now.
    [[nodiscard]] std::size_t lane_datagram_size(Instant now) const noexcept {
        return lane != nullptr ? lane->datagram_size(now) : 0;
    }
    // An unshaped lane has a queue on each worker. Any other way to a peer has one, at the peer's owner.
    [[nodiscard]] bool has_native_queue_on(std::size_t worker, Instant now) const noexcept {
        return owner == worker || (!shaper.is_on() && lane_datagram_size(now) != 0);
    }

    // Nothing waits, and nothing suggests that a frame will have to.
    [[nodiscard]] bool may_bypass_queue() const noexcept {
        return backlog.since == never && lane != nullptr && !shaper.is_on();
    }

    void prefetch_for_sending() const noexcept { prefetch(this, 2 * cache_line); }

    TreePort port;
    std::uint8_t owner = 0;  // The worker of the stream. All frames of stock sessions pass through it.
    bool is_member = false;
    bool bypass_has_stock = false;
    Lane* lane = nullptr;
    PacketList bypass;  // This turn's frames, if its queue is empty. What the lane leaves of them joins that.
    Shaper shaper;
    PeerBacklog backlog;
    PeerDetours detours;
    PeerStream stream;
    PeerQueue queue;
    PeerStats& stats;

    StockPathChoice stock_choice = StockPathChoice::automatic;
    StockPath stock_path;
    RateLimit marker_echoes{5ms, 64};
    RateLimit own_limit{20ms, 64};  // On the frames that it brings for the control plane.

    std::uint64_t id;
    PublicKey key;
    LaneRef lane_ref;
};

}  // namespace xylem
