// The part of Dht that finds our place on the ring and keeps it. Each interval starts short after a change
// and doubles while nothing happens.
#include "controlplane/mesh/dht/dht.hpp"

namespace xylem {
namespace {

constexpr Duration rest_time = 250ms;  // While the tree takes shape, coordinates change many times.
constexpr Duration first_check = 500ms;
constexpr Duration last_check = 30s;
constexpr Duration first_meeting = 1s;
constexpr Duration last_meeting = 10min;
constexpr Duration neighbour_patience = 2min;
constexpr Duration finger_patience = 10min;
constexpr std::size_t pings_per_check = 4;
constexpr std::size_t meetings_with_ancestors =
    3;  // Only after a move, or the root would hear from all for ever.

const NextHop* hop_at(const Tree& tree, TreePort port) noexcept {
    const auto hop = std::ranges::find(tree.table().hops, port, &NextHop::peer);
    return hop != tree.table().hops.end() ? &*hop : nullptr;
}

}  // namespace

void Dht::handle_peer_up(TreePort port, const PublicKey& key) {
    peers_[port] = {key, false, rest_at_ == never};
    peer_ports_[key] = port;
    contacts_.add_peer(key);
    has_ungreeted_ = true;
}

void Dht::handle_peer_down(TreePort port) {
    if (const auto peer = peers_.extract(port)) {
        peer_ports_.erase(peer.mapped().key);
        contacts_.remove_peer(peer.mapped().key);
    }
}

// With jitter, so that routers which started together drift apart.
Instant Dht::after(Duration interval) {
    return now_ + interval - interval / 4 / 256 * static_cast<int>(random_.number() % 256);
}

void Dht::handle_timeout() {
    follow_tree();
    while (const auto nonce = timeouts_.take_due(now_)) {
        time_out(*nonce);
    }
    if (now_ >= rest_at_) {
        come_to_rest();
    }
    if (rest_at_ != never) {
        return;
    }
    follow_neighbours();
    if (now_ >= check_at_) {
        check_contacts();
    }
    if (now_ >= meeting_at_) {
        hold_meeting();
    }
}

std::optional<DhtOutput> Dht::poll() {
    if (outbox_.empty()) {
        follow_tree();
        if (rest_at_ == never) {
            follow_neighbours();
        }
    }
    return outbox_.pop();
}

Instant Dht::next_deadline() const noexcept {
    return std::min(timeouts_.next(), rest_at_ != never ? rest_at_ : std::min(check_at_, meeting_at_));
}

void Dht::follow_tree() {
    if (std::exchange(seen_version_, tree_.table_version()) == tree_.table_version()) {
        return;
    }
    if (seen_root_ != tree_.root() || seen_coords_ != tree_.coords()) {
        seen_root_ = tree_.root();
        seen_coords_ = tree_.coords();
        rest_at_ = now_ + rest_time;
    } else if (rest_at_ == never) {
        greet_peers();
    }
}

// Under another root every record is void. The wait for this spares the contacts a router's brief time as
// its own root, between two parents.
void Dht::follow_root() {
    if (is_on_ring()) {
        return;
    }
    root_ = tree_.root();
    own_record_is_old_ = true;
    contacts_.clear();
    seen_neighbours_ = {};
    contacts_.set_own_coords(tree_.coords());
    requests_.clear();
    being_asked_.clear();
    timeouts_ = {};
    while (!walks_.empty()) {
        end_walk(walks_.begin()->first);
    }
}

void Dht::come_to_rest() {
    rest_at_ = never;
    follow_root();
    contacts_.set_own_coords(tree_.coords());
    for (auto& [port, peer] : peers_) {
        peer = {peer.key};
    }
    has_ungreeted_ = true;
    greet_peers();
    for (const Contact& contact : contacts_.ring()) {  // They are the likeliest to hold our old record.
        ask(contact.record, 0);
    }
    check_interval_ = first_check;
    check_at_ = after(first_check);
    meeting_interval_ = first_meeting;
    meetings_ = 0;
    meeting_at_ = now_;
}

// A peer can be reached once it has coordinates under our root.
void Dht::greet_peers() {
    if (!has_ungreeted_) {
        return;
    }
    for (const NextHop& hop : tree_.table().hops) {
        if (const auto peer = peers_.find(hop.peer);
            peer != peers_.end() && !std::exchange(peer->second.is_greeted, true)) {
            ask({.key = peer->second.key, .coords = hop.coords}, 0);
        }
    }
    has_ungreeted_ = !std::ranges::all_of(peers_, [](const auto& peer) { return peer.second.is_greeted; });
}

// A neighbour that another has displaced is told, and then looks for its own new one. That is what closes
// two rings like a zip, at a few round trips for each router.
void Dht::follow_neighbours() {
    const std::vector<Contact>& ring = contacts_.ring();
    for (std::size_t side = 0; side < 2; ++side) {
        const DhtRecord none;
        const DhtRecord& next = ring.empty() ? none : (side == 0 ? ring.front() : ring.back()).record;
        if (next == seen_neighbours_[side]) {
            continue;
        }
        const DhtRecord old = std::exchange(seen_neighbours_[side], next);
        const auto away = [&](const DhtRecord& record) {
            const RingPlace offset = ring_place(record.key) - own_place_;
            return side == 0 ? offset : -offset;
        };
        if (ring.empty()) {
            meeting_interval_ = first_meeting;
            meeting_at_ = now_;
        } else if (old != none && away(next) < away(old)) {
            ask(old, DhtMessage::has_nearer_neighbour);
        }
        check_interval_ = first_check;
        check_at_ = std::min(check_at_, after(first_check));
    }
}

// The ring comes first: the two next to us are always asked, and of the others a few that are overdue.
void Dht::check_contacts() {
    const std::vector<Contact>& ring = contacts_.ring();
    std::vector<const Contact*> overdue;
    for (const Contact& contact : ring) {
        if (being_asked_.contains(contact.record.key)) {
            continue;
        }
        if (&contact == &ring.front() || &contact == &ring.back()) {
            ask(contact.record, DhtMessage::wants_contacts);
        } else if (now_ >= contact.answered + (contact.role <= ContactRole::predecessor ? neighbour_patience
                                                                                        : finger_patience)) {
            overdue.push_back(&contact);
        }
    }
    std::ranges::sort(overdue, {},
                      [](const Contact* contact) { return std::pair(contact->role, contact->answered); });
    for (const Contact* contact : std::span(overdue).first(std::min(overdue.size(), pings_per_check))) {
        ask(contact->record, 0);
    }
    check_interval_ = std::min(2 * check_interval_, last_check);
    check_at_ = ring.empty() ? never : after(check_interval_);
}

// Every other time through the parent, since the tree's links alone join all routers that no stock node
// parts. Otherwise through any peer or seed.
void Dht::hold_meeting() {
    const bool has_parent = peers_.contains(tree_.parent());
    const bool is_parents_turn = has_parent && meetings_ % 2 == 0;
    if (!seeds_.empty() && !is_parents_turn) {
        outbox_.push(FindSeed{seeds_[(own_place_ + meetings_ / (has_parent ? 2 : 1)) % seeds_.size()]});
    }
    if (!peers_.empty()) {
        const auto peer =
            is_parents_turn
                ? peers_.find(tree_.parent())
                : std::next(peers_.begin(), static_cast<std::ptrdiff_t>(random_.number() % peers_.size()));
        if (const NextHop* hop = hop_at(tree_, peer->first)) {
            join_through(peer->second.key, hop->coords);
        }
    }
    if (meetings_ >= 1 && meetings_ <= meetings_with_ancestors) {
        join_through_ancestor();
    }
    if (++meetings_ > 2) {
        search_for_finger();
    }
    meeting_at_ = after(meeting_interval_);
    meeting_interval_ = std::min(2 * meeting_interval_, last_meeting);
}

void Dht::meet(const PublicKey& key, const Path& coords) {
    if (is_on_ring() && chance_meetings_.allow(now_)) {
        join_through(key, coords);
    }
}

// The search uses only what that router knows. If its ring is not ours, we learn our neighbours there, and
// they learn of us.
void Dht::join_through(const PublicKey& key, const Path& coords) {
    start({Search(own_place_, 1)}, {{.key = key, .coords = coords}});
}

// The children of a hub start a ring of their own, and the hub alone would close it with the others from a
// single point. This starts the zip at many.
void Dht::join_through_ancestor() {
    const std::vector<PublicKey>& ancestors = tree_.ancestors();
    if (ancestors.size() < 2) {
        return;
    }
    const std::size_t depth = random_.number() % (ancestors.size() - 1);
    const std::vector<std::uint64_t> ports = path_ports(tree_.coords());
    Path coords;
    for (const std::uint64_t port : std::span(ports).first(depth)) {
        append_port(coords, port);
    }
    join_through(ancestors[depth], coords);
}

void Dht::search_for_finger() {
    const std::vector<RingPlace> missing = contacts_.missing_fingers();
    const bool at_random = missing.empty() || meetings_ % 2 == 0;
    const RingPlace place = at_random ? ring_place(random_.array<sizeof(PublicKey)>())
                                      : missing[random_.number() % missing.size()];
    start({Search(place, 1), {}, at_random}, contacts_.around(place, 2, signer_.key()));
}

}  // namespace xylem
