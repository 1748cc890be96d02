#pragma once

#include "dataplane/forward/detours.hpp"
#include "dataplane/forward/stream_tx.hpp"
#include "dataplane/lane/lane_driver.hpp"

namespace xylem {

// The peers' fair queues: frames go in, and come out on a lane, on a stream, or at the worker that owns the
// queue.
struct Egress {
    // It may take a detour around the peer.
    void enqueue(Peer& best, Packet* frame) noexcept;
    // Serves every peer that frames wait for, and then holds the rest to the limits. True if any moved.
    bool run() noexcept;

    // From that peer. See StockPath.
    void handle_marker(Peer& peer, ByteView body) noexcept;

    Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    PeerTable& peers;
    const FlowTable& flows;
    const QueueLimits& limits;
    Labels& labels;
    Detours& detours;
    LaneDriver& lanes;
    StreamTx& streams;
    Handoffs& handoffs;

private:
    void release_parked() noexcept;
    void push_to_queue(Peer& peer, Packet* frame) noexcept;
    bool serve_bypass(Peer& peer) noexcept;
    bool serve(Peer& peer) noexcept;
    bool pass_to_owner(const Peer& peer, FairQueue& queue) noexcept;
    StockPath::Way choose_stock_way(Peer& peer, bool lane_up) noexcept;
    void send_marker(Peer& peer, bool echo, std::uint64_t number, bool by_lane) noexcept;
    bool stays_backlogged(Peer& peer) noexcept;
    void enforce_total() noexcept;
};

}  // namespace xylem
