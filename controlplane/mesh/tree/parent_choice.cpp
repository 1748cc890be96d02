// The part of Tree that decides what our own record says.
#include <tuple>

#include "controlplane/mesh/tree/tree.hpp"

namespace xylem {
namespace {

constexpr Duration refresh_interval = 240s;
// Neighbours that refresh together could each move below the other.
constexpr std::uint64_t refresh_jitter_ms = 10'000;
// A new record voids all grants. While records follow each other closely, only the next parent is asked.
constexpr Duration ask_all_delay = 1s;
// How long we wait for the peer that we want as parent, before we look at the others.
constexpr Duration answer_patience = 1s;
// Peers that still claim a root which we have just lost may only be late to hear of it.
constexpr Duration distrust_time = 500ms;
// The first peer to bring word of a root is not always the nearest to it.
constexpr Duration youth = 10s;

}  // namespace

struct Tree::Candidate {
    Peer* peer;
    PublicKey root;
    std::size_t slow_hops;
    std::uint64_t depth;  // The peer's.
    std::uint64_t score;

    [[nodiscard]] auto rank() const noexcept {
        return std::tie(root, peer->presence, slow_hops, score, depth);
    }
};

void Tree::review_own_record(Instant now) {
    follow_root(now);
    Peer* parent = choose_parent(now);
    const Announce& own = own_record();
    const bool holds =
        parent == nullptr ? own.is_root() : own.parent == parent->key && own.grant.port == parent->grant.port;
    if (!holds || now >= refresh_at_) {
        if (parent != nullptr && parent->asking != Asking::answered) {
            const bool sent = parent->asking == Asking::sent;
            parent->asking = sent ? Asking::sent : Asking::now;
            wake_at((sent ? parent->asked_at : now) + answer_patience + 8 * parent->lag, now);
        } else if (issues_.allow(now)) {
            counters_.parent_changes += own.parent != (parent != nullptr ? parent->key : own.node) ? 1 : 0;
            issue_record(parent, now);
            follow_root(now);
        } else {
            wake_at(issues_.next_allowed(), now);
        }
    }
    wake_at(refresh_at_, now);
    wake_at(distrust_until_, now);
}

void Tree::follow_root(Instant now) {
    records_.walk(signer_.key(), own_ancestry_);
    const PublicKey& root = own_ancestry_.rooted ? own_ancestry_.root() : signer_.key();
    if (root == root_) {
        return;
    }
    if (root > root_ && root_ != signer_.key()) {
        lost_root_ = now < distrust_until_ ? std::min(lost_root_, root_) : root_;
        distrust_until_ = now + distrust_time;
    }
    root_ = root;
    young_until_ = now + youth;
    ++table_version_;
    ++counters_.root_changes;
}

std::optional<Tree::Candidate> Tree::as_candidate(Peer& peer, Instant now) {
    const bool is_parent = peer.key == own_record().parent;
    const bool silent = peer.asking == Asking::sent && now >= peer.asked_at + answer_patience + 8 * peer.lag;
    if (peer.grant.port == 0 || peer.presence == Presence::down ||
        (silent && (!is_parent || now >= refresh_at_))) {
        return std::nullopt;
    }
    Ancestry& ancestry = peer_ancestry_;
    records_.walk(peer.key, ancestry);
    if (!ancestry.rooted || ancestry.root() >= signer_.key() ||
        ancestry.coords.size() + varint_size(peer.grant.port) > max_path_size ||
        std::ranges::find(ancestry.records, own_) != ancestry.records.end()) {
        return std::nullopt;
    }
    const bool hearsay = !is_parent && ancestry.depth() > 0;
    if (hearsay && now < distrust_until_ && ancestry.root() == lost_root_) {
        return std::nullopt;
    }
    std::vector<std::uint64_t> ports = path_ports(ancestry.coords);
    ports.push_back(peer.grant.port);
    const std::size_t slow_hops =
        std::ranges::count_if(ports, [](std::uint64_t port) { return port > slow_port_offset; });
    return Candidate{&peer, ancestry.root(), slow_hops, ancestry.depth(),
                     ancestry.depth() * peer.cost.value()};
}

// Null if we should be a root.
Tree::Peer* Tree::choose_parent(Instant now) {
    std::optional<Candidate> best;
    std::optional<Candidate> current;
    for (Peer& peer : peers_) {
        const std::optional<Candidate> candidate = as_candidate(peer, now);
        if (candidate && (!best || candidate->rank() < best->rank())) {
            best = candidate;
        }
        if (peer.key == own_record().parent) {
            current = candidate;
        }
    }
    if (!current || best->root < current->root || best->peer->presence < current->peer->presence ||
        best->slow_hops < current->slow_hops) {
        return best ? best->peer : nullptr;
    }
    const bool much_cheaper = 2 * best->score < (current->depth + 1) * current->peer->cost.value();
    const bool nearer = best->depth < current->depth;
    const bool moves = best->rank() < current->rank() &&
                       ((now >= refresh_at_ && much_cheaper) || (now < young_until_ && nearer));
    return moves ? best->peer : current->peer;
}

void Tree::issue_record(const Peer* parent, Instant now) {
    Announce announce{.node = signer_.key(), .parent = signer_.key()};
    if (parent != nullptr) {
        announce.parent = parent->key;
        announce.grant = parent->grant;
    } else {
        announce.grant.request = {own_ == nullptr ? 1 : own_record().seq() + 1, random_.number()};
    }
    announce.node_signature = signer_.sign(tree_signed_bytes(announce.node, announce.parent, announce.grant));
    if (parent == nullptr) {
        announce.grant.parent_signature = announce.node_signature;
    }
    store_own_record(announce, now);
    refresh_at_ = now + refresh_interval - std::chrono::milliseconds(random_.number() % refresh_jitter_ms);
    ++counters_.records_issued;
}

void Tree::store_own_record(const Announce& announce, Instant now) {
    own_ = &records_.store(announce, never);
    ask_all_at_ = now + ask_all_delay;
    // Open requests stay open: their answers still prove a key and measure a round trip.
    for (Peer& peer : peers_) {
        if (peer.asking == Asking::answered) {
            peer.asking = Asking::later;
        }
    }
}

}  // namespace xylem
