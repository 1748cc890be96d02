#pragma once

#include "dataplane/forward/next_hop_index.hpp"
#include "dataplane/forward/peer.hpp"
#include "dataplane/lane/lane_table.hpp"

namespace xylem {

// One worker's peers, by tree port, and the next hops among them.
class PeerTable {
public:
    PeerTable(LaneTable& lanes, FlowTable& flows, std::span<PeerStats, max_peers> stats, std::size_t workers);

    // Makes, changes or removes the peer. False if the entry names a worker that does not exist.
    bool update(TreePort port, const PeerEntry& entry, Instant now);
    void set_member(const PublicKey& key, bool is_member) noexcept;
    // A peer and its lane are published apart, in either order. These go before a lane is removed, and after
    // one is made.
    void detach(const Lane& lane) noexcept;
    void attach(const Lane& lane) noexcept;

    [[nodiscard]] Peer* find(std::size_t port) noexcept {
        return port < max_peers ? by_port_[port].get() : nullptr;
    }
    [[nodiscard]] const Peer* find(std::size_t port) const noexcept {
        return port < max_peers ? by_port_[port].get() : nullptr;
    }
    // 0 if it has none. This spares a look at the peer.
    [[nodiscard]] LaneId lane_of(TreePort port) const noexcept { return lane_ids_[port]; }
    // Then their state no longer stays in the cache.
    [[nodiscard]] bool has_many() const noexcept { return all_.size() > 128; }

    [[nodiscard]] const NextHopIndex& routes() const noexcept { return routes_; }
    void set_routes(NextHopIndex routes) noexcept;
    // It changes whenever a frame might be routed otherwise than the last one with its header. Never 0.
    [[nodiscard]] std::uint32_t epoch() const noexcept { return epoch_; }

    std::vector<Peer*> backlogged;  // Those whose queue may hold something.

private:
    void remove(TreePort port);
    void find_lane(Peer& peer) noexcept;
    void start_epoch() noexcept { epoch_ = std::max(epoch_ + 1, 1U); }

    LaneTable& lanes_;
    FlowTable& flows_;
    std::span<PeerStats, max_peers> stats_;
    std::size_t workers_;
    NextHopIndex routes_;
    std::uint32_t epoch_ = 1;
    std::vector<std::unique_ptr<Peer>> by_port_;
    std::vector<LaneId> lane_ids_ = std::vector<LaneId>(max_peers);
    std::vector<Peer*> all_;
};

}  // namespace xylem
