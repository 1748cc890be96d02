#include "controlplane/mesh/tree/tree.hpp"

#include <set>
#include <utility>

namespace xylem {
namespace {

// A pass visits every peer. Pacing passes bounds the work, and what a restless ancestor makes us relay.
constexpr RateLimit pass_pace(25ms, 32);
// Every record of ours is relayed to all that lies below us, and to their peers.
constexpr RateLimit issue_pace(500ms, 8);
// After a restart the parent's stream must come back before it can sign a new record.
constexpr Duration reunion_time = 5s;
constexpr std::uint32_t last_resort_cost = 4 * slow_link_cost;

bool is_signed(const Announce& announce, const Signer& verifier) {
    const Bytes message = tree_signed_bytes(announce.node, announce.parent, announce.grant);
    const bool one_signature =
        announce.is_root() && announce.node_signature == announce.grant.parent_signature;
    return verifier.verify(announce.node, message, announce.node_signature) &&
           (one_signature || verifier.verify(announce.parent, message, announce.grant.parent_signature));
}

// Root first, so that the peer never sees a gap.
void send_unknown(const Ancestry& ancestry, TreePort peer, Outbox<TreeOutput>& outbox) {
    for (auto record = ancestry.records.rbegin(); record != ancestry.records.rend(); ++record) {
        if ((*record)->mark_known(peer)) {
            outbox.push(SendFrame{peer, FrameType::announce, encode((*record)->announce())});
        }
    }
}

// True if that changed anything.
template <typename Value>
bool update(Value& held, const Value& value) {
    if (held == value) {
        return false;
    }
    held = value;
    return true;
}

}  // namespace

Tree::Tree(const Signer& signer, Random& random, Instant now)
    : signer_(signer), random_(random), passes_(pass_pace), issues_(issue_pace), root_(signer.key()) {
    issue_record(nullptr, now);
    deadline_ = wake_ = refresh_at_;
}

void Tree::handle_peer_up(TreePort port, const PublicKey& key) {
    peers_.push_back({.port = port, .key = key});
    dirty_ = true;
}

void Tree::handle_peer_down(TreePort port) {
    std::erase_if(peers_, [port](const Peer& peer) { return peer.port == port; });
    outbox_.erase_if(is_frame_for(port));
    records_.forget_marks(port);
    table_version_ += std::erase_if(table_.hops, [port](const NextHop& hop) { return hop.peer == port; });
    on_tree_version_ += std::erase(on_tree_, port);
    if (parent_ == port) {
        parent_ = 0;
    }
    dirty_ = true;
}

void Tree::resync(TreePort port) {
    if (Peer* peer = find_peer(port)) {
        peer->asking = Asking::now;
        records_.forget_marks(port);
        dirty_ = true;
    }
}

void Tree::set_fixed_cost(TreePort port, std::optional<std::uint32_t> cost) {
    if (Peer* peer = find_peer(port)) {
        peer->cost.fix(cost);
        dirty_ = true;
    }
}

void Tree::set_lag(TreePort port, Duration lag) {
    find_peer(port)->lag = lag;
    had_slow_peer_ = had_slow_peer_ || lag != 0s;
}

void Tree::set_presence(TreePort port, Presence presence) {
    dirty_ |= update(find_peer(port)->presence, presence);
}

TreeCheckpoint Tree::checkpoint(std::span<const PublicKey> peers) {
    std::set<const StoredRecord*> needed;
    const auto add_ancestry = [&](const PublicKey& key) {
        records_.walk(key, peer_ancestry_);
        needed.insert(peer_ancestry_.records.begin(), peer_ancestry_.records.end());
    };
    add_ancestry(signer_.key());
    std::ranges::for_each(peers, add_ancestry);
    TreeCheckpoint kept{.refresh_at = refresh_at_};
    std::ranges::transform(needed, std::back_inserter(kept.records), &StoredRecord::announce);
    return kept;
}

void Tree::adopt(const TreeCheckpoint& checkpoint, Instant now) {
    for (const Announce& record : checkpoint.records) {
        if (!is_signed(record, signer_)) {
            continue;
        }
        if (record.node != signer_.key()) {
            records_.store(record, now + record_lifetime);
            continue;
        }
        store_own_record(record, now);
        refresh_at_ = std::clamp(checkpoint.refresh_at, now + reunion_time, now + record_lifetime / 2);
        if (const auto parent = std::ranges::find(peers_, record.parent, &Peer::key);
            parent != peers_.end()) {
            parent->grant = record.grant;
        }
    }
    follow_root(now);
    reported_root_ = root_;  // The routes that outlasted the restart are under it.
    young_until_ = now;
    dirty_ = true;
}

Duration Tree::lag_toward(PathView coords) const noexcept {
    const Peer* hop = had_slow_peer_ ? find_peer(choose_next_hop(table_, coords).peer) : nullptr;
    return hop != nullptr ? hop->lag : 0s;
}

Duration Tree::lag_on_tree() const noexcept {
    Duration most{};
    for (const Peer& peer : std::span(peers_).first(had_slow_peer_ ? peers_.size() : 0)) {
        most = std::max(most, std::ranges::binary_search(on_tree_, peer.port) ? peer.lag : 0s);
    }
    return most;
}

SigResponse Tree::answer(TreePort port, const SigRequest& request) const {
    SigResponse response{.request = request,
                         .port = port + (find_peer(port)->lag != 0s ? slow_port_offset : 0)};
    response.parent_signature =
        signer_.sign(tree_signed_bytes(find_peer(port)->key, signer_.key(), response));
    return response;
}

tl::expected<void, FrameError> Tree::handle(TreePort port, const SigResponse& response, Instant now) {
    Peer* peer = find_peer(port);
    if (peer == nullptr) {
        return {};
    }
    if (!signer_.verify(peer->key, tree_signed_bytes(signer_.key(), peer->key, response),
                        response.parent_signature)) {
        return tl::make_unexpected(FrameError::bad_signature);
    }
    if (peer->asking == Asking::sent && response.request == peer->grant.request) {
        peer->asking = response.request.seq > own_record().seq() ? Asking::answered : Asking::later;
        peer->grant = response;
        peer->round_trip = now - peer->asked_at;
        peer->cost.add_sample(*peer->round_trip);
        dirty_ = true;
    }
    return {};
}

tl::expected<void, FrameError> Tree::handle(TreePort port, const Announce& announce, Instant now) {
    if (find_peer(port) == nullptr) {
        return {};
    }
    StoredRecord* held = records_.find(announce.node);
    if ((held == nullptr || held->announce() != announce) && !is_signed(announce, signer_)) {
        return tl::make_unexpected(FrameError::bad_signature);
    }
    if (held != nullptr && !supersedes(announce, held->announce())) {
        held->mark_known(port);
        // Not on a tie: two nodes would send two such records back and forth for ever.
        if (supersedes(held->announce(), announce)) {
            outbox_.push(SendFrame{port, FrameType::announce, encode(held->announce())});
        }
        return {};
    }
    dirty_ = true;
    if (held == own_) {  // From before a restart. Our next record continues above it.
        store_own_record(announce, now);
        own_->mark_known(port);
        refresh_at_ = now;
        return {};
    }
    records_.store(announce, now + record_lifetime).mark_known(port);
    if (records_.is_crowded()) {
        evict_spare_records();
    }
    return {};
}

void Tree::handle_timeout(Instant now) {
    const std::size_t expired = records_.expire(now);
    counters_.records_expired += expired;
    dirty_ |= expired != 0 || now >= wake_;
}

std::optional<TreeOutput> Tree::poll(Instant now) {
    if (dirty_ && passes_.allow(now)) {
        run_pass(now);
    }
    deadline_ = dirty_ ? passes_.next_allowed() : std::min(wake_, records_.next_expiry());
    report_changes();
    return outbox_.pop();
}

void Tree::run_pass(Instant now) {
    dirty_ = false;
    wake_ = never;
    review_own_record(now);
    send_requests(now);
    send_records_and_publish();
}

void Tree::report_changes() {
    const bool has_new_table = update(reported_table_, table_version_);
    if (update(reported_on_tree_, on_tree_version_) || has_new_table) {
        outbox_.push(
            TreeChanged{has_new_table, update(reported_coords_, coords()), update(reported_root_, root_)});
    }
}

const Tree::Peer* Tree::find_peer(TreePort port) const noexcept {
    const auto found = std::ranges::find(peers_, port, &Peer::port);
    return found == peers_.end() ? nullptr : &*found;
}

Tree::Peer* Tree::find_peer(TreePort port) noexcept {
    return const_cast<Peer*>(std::as_const(*this).find_peer(port));
}

void Tree::evict_spare_records() {
    std::vector<PublicKey> needed{signer_.key()};
    for (const Peer& peer : peers_) {
        needed.push_back(peer.key);
    }
    counters_.records_evicted += records_.evict_spares(needed);
}

void Tree::send_requests(Instant now) {
    for (Peer& peer : peers_) {
        // Over a slow link only the parent is asked ahead, and at once, to share a packet with our record.
        const bool is_due = peer.lag == 0s ? now >= ask_all_at_ : peer.key == own_record().parent;
        if (peer.asking == Asking::now || (peer.asking == Asking::later && is_due)) {
            peer.asking = Asking::sent;
            peer.asked_at = now;
            peer.grant.request = {own_record().seq() + 1, random_.number()};
            outbox_.push(SendFrame{peer.port, FrameType::sig_request, encode(peer.grant.request)});
        }
    }
    wake_at(ask_all_at_, now);
}

void Tree::send_records_and_publish() {
    bool changed = update(table_.coords, own_ancestry_.coords);
    ancestors_.clear();
    for (std::size_t above = own_ancestry_.rooted ? own_ancestry_.depth() : 0; above > 0; --above) {
        ancestors_.push_back(own_ancestry_.records[above]->announce().node);
    }
    std::size_t hops = 0;
    std::vector<TreePort> on_tree;
    parent_ = 0;
    ambiguous_ancestor_.reset();
    for (const Peer& peer : peers_) {
        records_.walk(peer.key, peer_ancestry_);
        send_unknown(own_ancestry_, peer.port, outbox_);
        send_unknown(peer_ancestry_, peer.port, outbox_);

        // Lookups have no hop limit, so a loop of parents must not count as part of the tree.
        if (own_ancestry_.rooted && peer.key == own_record().parent) {
            parent_ = peer.port;
            on_tree.push_back(peer.port);
        } else if (peer_ancestry_.records.size() > 1 && peer_ancestry_.records[1] == own_) {
            on_tree.push_back(peer.port);
        }

        if (peer_ancestry_.rooted && peer_ancestry_.root() == root_ && peer.presence != Presence::down) {
            const bool is_up = peer.presence == Presence::up;
            NextHop& hop = hops < table_.hops.size() ? table_.hops[hops] : table_.hops.emplace_back();
            ++hops;
            changed |= update(hop.peer, peer.port);
            changed |= update(hop.cost, is_up ? peer.cost.value() : last_resort_cost);
            changed |= update(hop.cost_is_fixed, peer.cost.is_fixed() || !is_up);
            changed |= update(hop.coords, peer_ancestry_.coords);
            if (own_ancestry_.rooted && hop.coords == table_.coords) {
                const auto common = std::ranges::find_first_of(own_ancestry_.records, peer_ancestry_.records);
                ambiguous_ancestor_ = (*common)->announce().node;
            }
        }
    }
    table_version_ += changed || hops != table_.hops.size() ? 1 : 0;
    table_.hops.resize(hops);
    std::ranges::sort(on_tree);
    on_tree_version_ += update(on_tree_, on_tree) ? 1 : 0;
}

void Tree::wake_at(Instant when, Instant now) noexcept {
    if (when > now) {
        wake_ = std::min(wake_, when);
    }
}

}  // namespace xylem
