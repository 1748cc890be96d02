#pragma once

#include <map>

#include "common/time.hpp"
#include "controlplane/mesh/wire/frames.hpp"

namespace xylem {

inline constexpr Duration record_lifetime = 300s;
// Records outside our own ancestry and our peers'. Those inside are never pushed out.
inline constexpr std::size_t max_spare_records = 4096;

// The rule by which every node picks between two records of one key.
bool supersedes(const Announce& a, const Announce& b) noexcept;

class StoredRecord {
public:
    [[nodiscard]] const Announce& announce() const noexcept { return announce_; }
    // Notes that the peer has this record. True if that is news.
    bool mark_known(TreePort peer);

private:
    friend class RecordStore;

    Announce announce_;
    Instant expires_;
    std::vector<TreePort> known_by_;  // Sorted.
    StoredRecord* parent_ = nullptr;  // Saves a search; null until the next walk.
    std::uint64_t last_walk_ = 0;
};

// A node, its parent and so on. Its pointers hold until a record is removed.
struct Ancestry {
    std::vector<StoredRecord*> records;
    bool rooted = false;  // It reaches a root without a gap or a loop, and its coordinates fit a table.
    Path coords;          // Empty unless rooted.

    // These two only if rooted.
    [[nodiscard]] const PublicKey& root() const noexcept { return records.back()->announce().node; }
    [[nodiscard]] std::size_t depth() const noexcept { return records.size() - 1; }
};

// The best record seen of each key, and which peers have it.
class RecordStore {
public:
    RecordStore() = default;
    RecordStore(const RecordStore&) = delete;
    RecordStore& operator=(const RecordStore&) = delete;

    [[nodiscard]] StoredRecord* find(const PublicKey& key) noexcept;
    // Replaces the key's record, in the same place. No peer is taken to have the new one.
    StoredRecord& store(const Announce& announce, Instant expires);
    void forget_marks(TreePort peer);

    // Fills `ancestry`, whose storage it reuses.
    void walk(const PublicKey& key, Ancestry& ancestry);

    // These return how many records they removed.
    std::size_t expire(Instant now);
    // Keeps the ancestries of `needed`, and takes first from the peers that brought the most.
    std::size_t evict_spares(std::span<const PublicKey> needed);

    [[nodiscard]] bool is_crowded() const noexcept { return records_.size() > needed_ + max_spare_records; }
    [[nodiscard]] Instant next_expiry() const noexcept { return next_expiry_; }
    [[nodiscard]] std::size_t size() const noexcept { return records_.size(); }
    [[nodiscard]] std::vector<Announce> list() const;

private:
    void forget_parent_pointers() noexcept;

    std::map<PublicKey, StoredRecord> records_;
    std::size_t needed_ = 0;  // As of the last eviction.
    std::uint64_t walks_ = 0;
    Instant next_expiry_ = never;
};

}  // namespace xylem
