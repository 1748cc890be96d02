#include "dataplane/worker/table_sync.hpp"

namespace xylem {

// An entry that is being written is skipped: the journal will name it again once it is whole.
bool TableSync::catch_up() {
    const Journal& journal = shared.journal;
    const std::uint64_t first = journal_read;
    const std::uint64_t end = journal.length.load(std::memory_order_acquire);
    bool peers_changed = false;
    for (std::uint64_t at = first; at != end && end - first < journal.changes.size(); ++at) {
        const std::uint32_t change =
            journal.changes[at % journal.changes.size()].load(std::memory_order_acquire);
        if ((change & Journal::session_flag) != 0) {
            load_session(static_cast<SessionSlot>(change % max_sessions));
        } else if ((change & Journal::face_flag) != 0) {
            load_face(static_cast<FaceId>(change % max_faces));
        } else if ((change & Journal::lane_flag) != 0) {
            load_lane(static_cast<LaneId>(change % max_lanes));
            peers_changed = true;
        } else {
            load_peer(static_cast<TreePort>(change % max_peers));
            peers_changed = true;
        }
    }
    if (journal.length.load(std::memory_order_acquire) - first >= journal.changes.size()) {
        load_all();
        peers_changed = true;
    }
    journal_read = end;
    load_forwarding();
    return peers_changed;
}

void TableSync::load_all() {
    for (std::size_t id = 0; id < max_lanes; ++id) {
        load_lane(static_cast<LaneId>(id));
    }
    for (std::size_t port = 0; port < max_peers; ++port) {
        load_peer(static_cast<TreePort>(port));
    }
    for (std::size_t slot = 0; slot < max_sessions; ++slot) {
        load_session(static_cast<SessionSlot>(slot));
    }
    for (std::size_t number = 0; number < max_faces; ++number) {
        load_face(static_cast<FaceId>(number));
    }
}

void TableSync::load_forwarding() {
    const std::uint64_t generation = shared.forwarding_generation.load(std::memory_order_acquire);
    if (generation == forwarding_generation) {
        return;
    }
    const ForwardingCopy& copy = shared.forwarding[generation % 2];
    ForwardingHead head;
    bool whole = copy.head.load(head) && head.hops <= max_peers;
    ForwardingTable table{to_bytes(head.coords.view())};
    for (std::size_t i = 0; whole && i < head.hops; ++i) {
        HopEntry hop;
        whole = copy.hops[i].load(hop);
        table.hops.push_back({hop.peer, hop.cost, hop.cost_is_fixed != 0, to_bytes(hop.coords.view())});
    }
    // This copy is written again only after a newer generation is out. If so, the next run reads that one.
    if (shared.forwarding_generation.load(std::memory_order_acquire) != generation) {
        return;
    }
    forwarding_generation = generation;
    check(whole);
    if (whole) {
        peers.set_routes(NextHopIndex(std::move(table)));
    }
}

void TableSync::load_lane(LaneId id) {
    LaneEntry entry;
    if (id == 0 || !shared.lanes[id].load(entry)) {
        return;
    }
    if (const Lane* old = lanes.find(id); old != nullptr && old->serial() != entry.serial) {
        peers.detach(*old);
    }
    check(lanes.update(id, entry, turn.now));
    if (const Lane* lane = lanes.find(id); lane != nullptr && lanes.user_of(*lane).peer == 0) {
        peers.attach(*lane);
    }
}

void TableSync::load_peer(TreePort port) {
    PeerEntry entry;
    if (port == 0 || !shared.peers[port].load(entry)) {
        return;
    }
    check(peers.update(port, entry, turn.now));
    if (Peer* peer = peers.find(port)) {
        peer->is_member = sessions.is_member(peer->key);
    }
}

void TableSync::load_session(SessionSlot slot) {
    if (SessionEntry entry; shared.sessions[slot].load(entry)) {
        check(sessions.update(slot, entry, turn.now));
    }
}

void TableSync::load_face(FaceId number) {
    FaceEntry entry;
    if (number == host_face || !shared.faces[number].load(entry)) {
        return;
    }
    const Face* old = sessions.face(number);
    if (old == nullptr && entry.id == 0) {
        return;
    }
    const PublicKey old_key = old != nullptr ? old->entry.key : entry.key;
    check(sessions.update(number, entry));
    for (const PublicKey& key : {old_key, entry.key}) {
        peers.set_member(key, sessions.is_member(key));
    }
}

// An entry that fails a check counts as a packet from the control plane that was dropped.
void TableSync::check(bool valid) noexcept {
    if (!valid) {
        stats.in[Edge::control].add();
        stats.count_drop(DropReason::shared_memory_invalid);
    }
}

}  // namespace xylem
