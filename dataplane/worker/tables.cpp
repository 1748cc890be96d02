#include "dataplane/worker/tables.hpp"

namespace xylem {
namespace {

// Stock peers echo no marker, so frames on a peer's new link wait this long for those on the old one.
constexpr Duration link_change_pause = 100ms;

std::uint64_t prefix_of(const Ipv6Address& address) noexcept {
    return load_native<std::uint64_t>(address.data()) >> 8;
}

// A box key that stays, even in another place, keeps its highest nonce.
void update_stock(StockSessionKeys& keys, const StockKeysEntry& entry) {
    StockSessionKeys updated{entry};
    for (std::size_t to = 0; to < entry.open.size(); ++to) {
        for (std::size_t from = 0; from < entry.open.size(); ++from) {
            if (keys.entry.open[from].key == entry.open[to].key) {
                updated.highest_opened[to] = std::max(updated.highest_opened[to], keys.highest_opened[from]);
            }
        }
    }
    keys = updated;
}

}  // namespace

WorkerTables::WorkerTables(const PlaneSetup& setup, SharedMemory& memory, std::span<const Port> ports,
                           std::size_t worker, FlowTable& flows)
    : setup_(setup),
      memory_(memory),
      shared_(memory.tables),
      ports_(ports),
      worker_(worker),
      area_(memory.workers[worker]),
      flows_(flows),
      peers_(max_peers),
      sessions_(max_sessions),
      faces_(max_faces) {
    backlogged.reserve(max_peers);
}

void WorkerTables::check(bool valid) noexcept {
    if (!valid) {
        ++refused_;
        area_.counters.count_drop(DropReason::shared_memory_invalid);
    }
}

Session* WorkerTables::session_for(const Ipv6Address& address) const noexcept {
    for (auto [at, end] = by_prefix_.equal_range(prefix_of(address)); at != end; ++at) {
        if (at->second->addresses.contains(address)) {
            return at->second;
        }
    }
    return nullptr;
}

Session* WorkerTables::session_for(const PublicKey& key) const noexcept {
    for (auto [at, end] = by_prefix_.equal_range(prefix_of(address_of(key))); at != end; ++at) {
        if (at->second->key == key) {
            return at->second;
        }
    }
    return nullptr;
}

// An entry that is being written is skipped: the journal will name it again once it is whole.
bool WorkerTables::catch_up(Instant now) {
    const Journal& journal = shared_.journal;
    const std::uint64_t first = journal_read_;
    const std::uint64_t end = journal.length.load(std::memory_order_acquire);
    bool peers_changed = false;
    for (std::uint64_t at = first; at != end && end - first < journal.changes.size(); ++at) {
        const std::uint32_t change =
            journal.changes[at % journal.changes.size()].load(std::memory_order_acquire);
        if ((change & Journal::session_flag) != 0) {
            load_session(static_cast<SessionSlot>(change % max_sessions), now);
        } else if ((change & Journal::face_flag) != 0) {
            load_face(static_cast<FaceId>(change % max_faces));
        } else {
            load_peer(static_cast<TreePort>(change % max_peers), now);
            peers_changed = true;
        }
    }
    if (journal.length.load(std::memory_order_acquire) - first >= journal.changes.size()) {
        for (std::size_t port = 1; port < max_peers; ++port) {
            load_peer(static_cast<TreePort>(port), now);
        }
        for (std::size_t slot = 0; slot < max_sessions; ++slot) {
            load_session(static_cast<SessionSlot>(slot), now);
        }
        for (std::size_t number = 0; number < max_faces; ++number) {
            load_face(static_cast<FaceId>(number));
        }
        peers_changed = true;
    }
    journal_read_ = end;
    load_forwarding();
    return peers_changed;
}

void WorkerTables::load_forwarding() {
    const std::uint64_t generation = shared_.forwarding_generation.load(std::memory_order_acquire);
    if (generation == forwarding_generation_) {
        return;
    }
    const ForwardingCopy& copy = shared_.forwarding[generation % 2];
    ForwardingHead head;
    bool whole = copy.head.load(head) && head.hops <= max_peers;
    ForwardingTable table{to_bytes(head.coords.view())};
    for (std::size_t i = 0; whole && i < head.hops; ++i) {
        HopEntry hop;
        whole = copy.hops[i].load(hop);
        table.hops.push_back({hop.peer, hop.cost, hop.cost_is_fixed != 0, to_bytes(hop.coords.view())});
    }
    // This copy is written again only after a newer generation is out. If so, the next sync reads that one.
    if (shared_.forwarding_generation.load(std::memory_order_acquire) != generation) {
        return;
    }
    forwarding_generation_ = generation;
    check(whole);
    if (whole) {
        routes = NextHopIndex(std::move(table));
    }
}

void WorkerTables::load_peer(TreePort port, Instant now) {
    PeerEntry entry;
    if (!shared_.peers[port].load(entry)) {
        return;
    }
    std::unique_ptr<Peer>& peer = peers_[port];
    if (peer && peer->id != entry.id) {
        remove_peer(port);
    }
    if (entry.id == 0) {
        return;
    }
    if (!peer) {
        peer = std::make_unique<Peer>(port, entry.id, flows_, area_.peer_counters[port]);
        peer->key = entry.key;
        peer->is_member = members_.contains(entry.key);
        peers.push_back(peer.get());
    }
    check(entry.link_worker < setup_.worker_count);
    peer->owner = entry.link_worker % setup_.worker_count;
    if (peer->link != 0 && entry.link != 0 && peer->link != entry.link) {
        peer->stream_resumes = now + link_change_pause;
    }
    peer->link = entry.link;
    peer->shaper.set_rate(entry.rate);
    peer->queue.native.set_lag(entry.lag_ms * 1ms);
    peer->queue.stock.set_lag(entry.lag_ms * 1ms);
    peer->stock_choice = entry.stock_path;
    check(peer->keys.update(entry.keys, setup_.dataplane_start, now));
    update_lane(*peer, entry, now);
}

void WorkerTables::remove_peer(TreePort port) {
    Peer* peer = peers_[port].get();
    for (Counter* counter : {&peer->counters.rx_bytes, &peer->counters.tx_bytes, &peer->counters.rx_datagrams,
                             &peer->counters.rx_skipped, &peer->counters.rx_late, &peer->counters.busy_until,
                             &peer->counters.queued_bytes}) {
        counter->set(0);
    }
    if (worker_ == 0) {
        memory_.lanes[port].datagram_size.set(0);
        memory_.lanes[port].failures.set(0);
    }
    std::erase(peers, peer);
    std::erase(backlogged, peer);
    peers_[port].reset();
}

void WorkerTables::update_lane(Peer& peer, const PeerEntry& entry, Instant now) {
    const LanePath before = peer.lane.path;
    const LanePath candidate_before = peer.candidate.path;
    peer.lane = checked_way(entry.path);
    peer.candidate = checked_way(entry.candidate);
    if (peer.candidate.path != candidate_before) {
        peer.candidate_token = 0;
        peer.next_candidate_probe = peer.candidate.path.exists() ? now : never;
    }
    const std::size_t ceiling = peer.keys.for_sealing(now) != nullptr ? peer.lane.path.max_datagram : 0;
    if (ceiling != peer.health.ceiling() || peer.lane.path.remote != before.remote ||
        (peer.lane.path != before && peer.health.datagram_size() == 0)) {
        peer.health.restart(ceiling, now);
    }
}

Adjacency WorkerTables::checked_way(const LanePath& path) {
    const bool valid =
        path.port < ports_.size() && path.max_datagram >= min_datagram &&
        path.max_datagram + underlay_overhead(path.remote.address.is_v4()) <= ports_[path.port].shape().mtu;
    check(valid || !path.exists());
    // A source port for each worker, so that the peer's RSS spreads them.
    const auto source_port = static_cast<std::uint16_t>((setup_.lane_port - 1U + worker_) % 65535 + 1);
    return valid ? Adjacency{path, UnderlayHeader(path, source_port)} : Adjacency{};
}

void WorkerTables::load_session(SessionSlot slot, Instant now) {
    SessionEntry entry;
    if (!shared_.sessions[slot].load(entry)) {
        return;
    }
    std::unique_ptr<Session>& session = sessions_[slot];
    if (session && session->id != entry.id) {
        auto listed = by_prefix_.equal_range(prefix_of(session->addresses.address())).first;
        while (listed->second != session.get()) {
            ++listed;
        }
        by_prefix_.erase(listed);
        area_.session_counters[slot].rx_bytes.set(0);
        area_.session_counters[slot].tx_bytes.set(0);
        if (Face* face = faces_[session->face].get(); face != nullptr && face->session == session.get()) {
            face->session = nullptr;
        }
        const PublicKey key = session->key;
        session.reset();
        bind(key);
    }
    if (entry.id == 0) {
        return;
    }
    if (!session) {
        session = std::make_unique<Session>(Session{slot, entry.id, entry.key, KeyAddresses(entry.key)});
        by_prefix_.emplace(prefix_of(session->addresses.address()), session.get());
        bind(entry.key);
    }
    session->has_route = entry.has_route != 0;
    session->route = entry.route;
    check(session->native.update(entry.native, setup_.dataplane_start, now));
    const bool stock_is_ours = entry.stock.dataplane_start == setup_.dataplane_start;
    check(stock_is_ours || entry.stock.dataplane_start == 0);
    update_stock(session->stock, stock_is_ours ? entry.stock : StockKeysEntry{});
}

// Has the session and the face of a key, as far as they exist, point at each other.
void WorkerTables::bind(const PublicKey& key) {
    const auto member = members_.find(key);
    Session* session = session_for(key);
    if (member != members_.end()) {
        member->second->session = session;
    }
    if (session != nullptr) {
        session->face = member != members_.end() ? member->second->number : 0;
    }
}

void WorkerTables::load_face(FaceId number) {
    FaceEntry entry;
    if (number == host_face || !shared_.faces[number].load(entry)) {
        return;
    }
    std::unique_ptr<Face>& face = faces_[number];
    const auto set_membership = [&](bool is_member) {
        if (is_member) {
            members_[face->entry.key] = face.get();
        } else if (const auto listed = members_.find(face->entry.key);
                   listed != members_.end() && listed->second == face.get()) {
            members_.erase(listed);
        }
        face->session = nullptr;
        bind(face->entry.key);
        for (Peer* peer : peers) {
            peer->is_member = peer->key == face->entry.key ? members_.contains(peer->key) : peer->is_member;
        }
        for (std::size_t segment = 0; segment < max_segments; ++segment) {
            std::erase(on_segment[segment], face.get());
            if (is_member && (face->entry.segments >> segment & 1) != 0) {
                on_segment[segment].push_back(face.get());
            }
        }
    };
    if (face) {
        set_membership(false);
    }
    check(entry.ports_size <= max_port_list);
    face = entry.id != 0 && entry.ports_size <= max_port_list ? std::make_unique<Face>(Face{number, entry})
                                                              : nullptr;
    if (face) {
        set_membership(true);
    }
}

}  // namespace xylem
