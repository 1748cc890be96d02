#include "dataplane/forward/peer_table.hpp"

namespace xylem {
namespace {

// Stock peers echo no marker, so frames on a peer's new link wait this long for those on the old one.
constexpr Duration link_change_pause = 100ms;

}  // namespace

PeerTable::PeerTable(LaneTable& lanes, FlowTable& flows, std::span<PeerStats, max_peers> stats,
                     std::size_t workers)
    : lanes_(lanes), flows_(flows), stats_(stats), workers_(workers), by_port_(max_peers) {
    backlogged.reserve(max_peers);
}

bool PeerTable::update(TreePort port, const PeerEntry& entry, Instant now) {
    std::unique_ptr<Peer>& peer = by_port_[port];
    if (peer && peer->id != entry.id) {
        remove(port);
    }
    if (entry.id == 0) {
        return true;
    }
    if (!peer) {
        peer = std::make_unique<Peer>(port, entry, flows_, stats_[port]);
        all_.push_back(peer.get());
    }
    peer->owner = static_cast<std::uint8_t>(entry.link_worker % workers_);
    if (peer->stream.link != 0 && entry.link != 0 && peer->stream.link != entry.link) {
        peer->stream.resumes = now + link_change_pause;
    }
    peer->stream.link = entry.link;
    peer->shaper.set_rate(entry.rate);
    peer->queue.native.set_lag(entry.lag_ms * 1ms);
    peer->queue.stock.set_lag(entry.lag_ms * 1ms);
    peer->stock_choice = entry.stock_path;
    peer->lane_ref = entry.lane;
    lane_ids_[port] = entry.lane.id;
    find_lane(*peer);
    return entry.link_worker < workers_;
}

void PeerTable::remove(TreePort port) {
    Peer* peer = by_port_[port].get();
    if (peer->lane != nullptr) {
        detach(*peer->lane);
    }
    peer->stats.queued_bytes.set(0);
    std::erase(all_, peer);
    std::erase(backlogged, peer);
    by_port_[port].reset();
    start_epoch();
}

void PeerTable::set_routes(NextHopIndex routes) noexcept {
    routes_ = std::move(routes);
    start_epoch();
}

void PeerTable::set_member(const PublicKey& key, bool is_member) noexcept {
    for (Peer* peer : all_) {
        if (peer->key == key && std::exchange(peer->is_member, is_member) != is_member) {
            start_epoch();
        }
    }
}

void PeerTable::detach(const Lane& lane) noexcept {
    if (Peer* peer = find(std::exchange(lanes_.user_of(lane), {}).peer)) {
        peer->lane = nullptr;
    }
}

void PeerTable::attach(const Lane& lane) noexcept {
    const auto peer = std::ranges::find(all_, LaneRef{lane.id(), lane.serial()}, &Peer::lane_ref);
    if (peer != all_.end()) {
        find_lane(**peer);
    }
}

void PeerTable::find_lane(Peer& peer) noexcept {
    if (peer.lane != nullptr) {
        detach(*peer.lane);
    }
    Lane* lane = lanes_.find(peer.lane_ref.id);
    if (lane != nullptr && lane->serial() == peer.lane_ref.serial) {
        detach(*lane);
        lanes_.user_of(*lane) = {peer.port, &peer.shaper};
        lane->set_only_way(peer.stream.link == 0);
        peer.lane = lane;
    }
}

}  // namespace xylem
