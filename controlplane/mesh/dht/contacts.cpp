#include "controlplane/mesh/dht/contacts.hpp"

#include <bitset>

namespace xylem {
namespace {

constexpr RingPlace half_ring = RingPlace{1} << 127;

// The power of two in which an offset lies: from 0 going up, and from 128 going down.
std::size_t finger_of(RingPlace offset) noexcept {
    const RingPlace size = offset < half_ring ? offset : ~offset;
    const auto high = static_cast<std::uint64_t>(size >> 64);
    const std::size_t width =
        high != 0 ? 64 + std::bit_width(high) : std::bit_width(static_cast<std::uint64_t>(size));
    return (offset < half_ring ? 0 : 128) + width;
}

}  // namespace

std::string_view name_of(ContactRole role) noexcept {
    constexpr std::array names{"successor", "predecessor", "nearer", "finger", "none"};
    return names[static_cast<std::size_t>(role)];
}

void Contacts::clear() {
    ring_.clear();
    for (auto& [place, record] : peers_) {
        record.reset();
    }
}

void Contacts::set_own_coords(const Path& coords) {
    own_coords_ = coords;
    for (Contact& contact : ring_) {
        contact.distance = static_cast<std::uint32_t>(path_distance(own_coords_, contact.record.coords));
    }
    assign_roles();
}

std::size_t Contacts::position_of(const PublicKey& key) const noexcept {
    const RingPlace offset = ring_place(key) - own_place_;
    return std::partition_point(ring_.begin(), ring_.end(),
                                [&](const Contact& each) { return each.offset < offset; }) -
           ring_.begin();
}

Contact* Contacts::find(const PublicKey& key) noexcept {
    const std::size_t at = position_of(key);
    return at < ring_.size() && ring_[at].record.key == key ? &ring_[at] : nullptr;
}

const DhtRecord* Contacts::record_of(const PublicKey& key) const noexcept {
    if (const std::size_t at = position_of(key); at < ring_.size() && ring_[at].record.key == key) {
        return &ring_[at].record;
    }
    const auto peer = peers_.find(ring_place(key));
    return peer != peers_.end() && peer->second && peer->second->key == key ? &*peer->second : nullptr;
}

std::size_t Contacts::rank_of(const PublicKey& key) const noexcept {
    const std::size_t at = position_of(key);
    const bool is_held = at < ring_.size() && ring_[at].record.key == key;
    return std::min(at, ring_.size() - at - (is_held ? 1 : 0));
}

bool Contacts::would_keep(const DhtRecord& record) const noexcept {
    const auto at = ring_.begin() + static_cast<std::ptrdiff_t>(position_of(record.key));
    const std::size_t distance = path_distance(own_coords_, record.coords);
    const std::size_t finger = finger_of(ring_place(record.key) - own_place_);
    const auto is_farther = [&](const Contact& other) { return other.distance > distance; };
    const bool has_finger = (at != ring_.end() && finger_of(at->offset) == finger) ||
                            (at != ring_.begin() && finger_of((at - 1)->offset) == finger);
    return !has_finger || rank_of(record.key) < neighbours || std::all_of(ring_.begin(), at, is_farther) ||
           std::all_of(at, ring_.end(), is_farther);
}

void Contacts::store(const DhtRecord& record, Instant now) {
    if (const auto peer = peers_.find(ring_place(record.key)); peer != peers_.end()) {
        peer->second = record;
    }
    Contact* contact = find(record.key);
    if (contact == nullptr && would_keep(record)) {
        contact =
            &*ring_.insert(ring_.begin() + static_cast<std::ptrdiff_t>(position_of(record.key)),
                           {.offset = ring_place(record.key) - own_place_, .added = now, .answered = now});
    }
    if (contact != nullptr && contact->record != record) {
        contact->record = record;
        contact->distance = static_cast<std::uint32_t>(path_distance(own_coords_, record.coords));
        contact->silent = false;
        assign_roles();
    }
}

void Contacts::remove(const PublicKey& key) {
    if (const auto peer = peers_.find(ring_place(key)); peer != peers_.end()) {
        peer->second.reset();
    }
    std::erase_if(ring_, [&](const Contact& contact) { return contact.record.key == key; });
    assign_roles();
}

void Contacts::assign_roles() {
    for (Contact& contact : ring_) {
        contact.role = ContactRole::none;
    }
    for (const ContactRole side : {ContactRole::successor, ContactRole::predecessor}) {
        std::uint32_t least = UINT32_MAX;
        for (std::size_t rank = 0; rank < ring_.size(); ++rank) {
            Contact& contact = ring_[side == ContactRole::successor ? rank : ring_.size() - 1 - rank];
            const ContactRole role = rank < neighbours          ? side
                                     : contact.distance < least ? ContactRole::nearer
                                                                : ContactRole::none;
            contact.role = std::min(contact.role, role);
            least = std::min(least, contact.distance);
        }
    }
    // A power of two that has nobody yet keeps its oldest contact, so that strangers cannot push one out.
    for (auto first = ring_.begin(); first != ring_.end();) {
        const auto end =
            std::find_if(first, ring_.end(), [finger = finger_of(first->offset)](const Contact& each) {
                return finger_of(each.offset) != finger;
            });
        const auto best = std::min_element(first, end, [](const Contact& a, const Contact& b) {
            return std::tie(a.role, a.added) < std::tie(b.role, b.added);
        });
        best->role = std::min(best->role, ContactRole::finger);
        first = end;
    }
    std::erase_if(ring_, [](const Contact& contact) { return contact.role == ContactRole::none; });
}

std::vector<DhtRecord> Contacts::around(RingPlace target, std::size_t each_side,
                                        const PublicKey& except) const {
    std::vector<std::pair<RingPlace, const DhtRecord*>> known;  // By how far above the target.
    const auto add = [&](RingPlace place, const DhtRecord& record) {
        if (record.key != except) {
            known.emplace_back(place - target, &record);
        }
    };
    for (const Contact& contact : ring_) {
        if (!contact.silent) {
            add(contact.offset + own_place_, contact.record);
        }
    }
    auto above = peers_.lower_bound(target);
    auto below = above;
    for (std::size_t step = 0; step < std::min(peers_.size(), each_side + 1); ++step, ++above) {
        above = above == peers_.end() ? peers_.begin() : above;
        below = std::prev(below == peers_.begin() ? peers_.end() : below);
        for (const auto& peer : {above, below}) {
            if (peer->second) {
                add(peer->first, *peer->second);
            }
        }
    }
    std::sort(known.begin(), known.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    known.erase(std::unique(known.begin(), known.end(),
                            [](const auto& a, const auto& b) { return a.first == b.first; }),
                known.end());
    std::vector<DhtRecord> records;
    for (std::size_t taken = 0; taken < std::min(known.size(), 2 * each_side); ++taken) {
        records.push_back(*known[taken % 2 == 0 ? taken / 2 : known.size() - 1 - taken / 2].second);
    }
    return records;
}

std::vector<RingPlace> Contacts::missing_fingers() const {
    std::vector<RingPlace> missing;
    if (ring_.size() < 2 * neighbours) {
        return missing;
    }
    std::bitset<256> held;
    for (const Contact& contact : ring_) {
        held.set(finger_of(contact.offset));
    }
    const RingPlace lowest = ring_[neighbours - 1].offset;
    const RingPlace highest = ring_[ring_.size() - neighbours].offset;
    for (RingPlace size = half_ring / 4 * 3; size != 0; size /= 2) {
        for (const RingPlace offset : {size, ~size}) {
            if (offset > lowest && offset < highest && !held[finger_of(offset)]) {
                missing.push_back(own_place_ + offset);
            }
        }
    }
    return missing;
}

std::size_t Contacts::peer_records() const noexcept {
    return static_cast<std::size_t>(
        std::ranges::count_if(peers_, [](const auto& peer) { return peer.second.has_value(); }));
}

}  // namespace xylem
