#pragma once

#include <map>
#include <string_view>

#include "common/time.hpp"
#include "controlplane/mesh/dht/messages.hpp"

namespace xylem {

// Why a contact is kept, the most important first.
enum class ContactRole : std::uint8_t { successor, predecessor, nearer, finger, none };

std::string_view name_of(ContactRole role) noexcept;

struct Contact {
    DhtRecord record;
    RingPlace offset = 0;        // From us, going up the ring.
    std::uint32_t distance = 0;  // From us, on the tree.
    Instant added;
    Instant answered;
    bool silent = false;  // It has missed a request, and is neither used nor passed on.
    ContactRole role = ContactRole::none;
};

// The records that a router keeps, all under one root and all verified by the caller. Walking the ring each
// way, it keeps the first few, each one that is nearer on the tree than all before it, and one finger for
// each power of two. That makes O(log n) of them. Those of its peers are kept besides.
class Contacts {
public:
    static constexpr std::size_t neighbours = 3;  // On each side.

    explicit Contacts(const PublicKey& own_key) noexcept : own_place_(ring_place(own_key)) {}

    // All records go, and the peers stay.
    void clear();
    void set_own_coords(const Path& coords);
    void add_peer(const PublicKey& key) { peers_.try_emplace(ring_place(key)); }
    void remove_peer(const PublicKey& key) { peers_.erase(ring_place(key)); }

    // Null if we hold none for that key.
    [[nodiscard]] const DhtRecord* record_of(const PublicKey& key) const noexcept;
    [[nodiscard]] Contact* find(const PublicKey& key) noexcept;
    [[nodiscard]] bool is_peer(const PublicKey& key) const noexcept {
        return peers_.contains(ring_place(key));
    }
    // How many contacts lie between us and the key, on the shorter side.
    [[nodiscard]] std::size_t rank_of(const PublicKey& key) const noexcept;
    [[nodiscard]] bool would_keep(const DhtRecord& record) const noexcept;

    // It replaces any other record of that key.
    void store(const DhtRecord& record, Instant now);
    void remove(const PublicKey& key);

    // The `each_side` records next above and next below the target, the nearest of either side first.
    [[nodiscard]] std::vector<DhtRecord> around(RingPlace target, std::size_t each_side,
                                                const PublicKey& except) const;
    // Places in the middle of the powers of two that lie beyond our neighbours and have no finger.
    [[nodiscard]] std::vector<RingPlace> missing_fingers() const;

    // Up the ring from us: the successor is first, and the predecessor last.
    [[nodiscard]] const std::vector<Contact>& ring() const noexcept { return ring_; }
    [[nodiscard]] std::size_t peer_records() const noexcept;

private:
    [[nodiscard]] std::size_t position_of(const PublicKey& key) const noexcept;
    void assign_roles();

    RingPlace own_place_;
    Path own_coords_;
    std::vector<Contact> ring_;
    std::map<RingPlace, std::optional<DhtRecord>> peers_;
};

}  // namespace xylem
