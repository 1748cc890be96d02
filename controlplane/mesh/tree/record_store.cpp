#include "controlplane/mesh/tree/record_store.hpp"

#include <tuple>

namespace xylem {
namespace {

// Expiry visits every record, so it is done for a second's worth at a time.
constexpr Duration expiry_granularity = 1s;

}  // namespace

bool supersedes(const Announce& a, const Announce& b) noexcept {
    if (a.seq() != b.seq()) {
        return a.seq() > b.seq();
    }
    return std::tie(a.parent, a.grant.request.nonce) < std::tie(b.parent, b.grant.request.nonce);
}

bool StoredRecord::mark_known(TreePort peer) {
    const auto place = std::ranges::lower_bound(known_by_, peer);
    if (place != known_by_.end() && *place == peer) {
        return false;
    }
    known_by_.insert(place, peer);
    return true;
}

StoredRecord* RecordStore::find(const PublicKey& key) noexcept {
    const auto found = records_.find(key);
    return found == records_.end() ? nullptr : &found->second;
}

StoredRecord& RecordStore::store(const Announce& announce, Instant expires) {
    StoredRecord& record = records_[announce.node];
    record.announce_ = announce;
    record.expires_ = expires;
    record.known_by_.clear();
    record.parent_ = nullptr;
    next_expiry_ = std::min(next_expiry_, expires);
    return record;
}

void RecordStore::forget_marks(TreePort peer) {
    for (auto& [key, record] : records_) {
        std::erase(record.known_by_, peer);
    }
}

void RecordStore::walk(const PublicKey& key, Ancestry& ancestry) {
    ancestry.records.clear();
    ancestry.coords.clear();
    ancestry.rooted = false;
    ++walks_;
    std::size_t coords_size = 0;
    for (StoredRecord* record = find(key);
         record != nullptr && record->last_walk_ != walks_ && coords_size <= max_path_size;
         record = record->parent_) {
        record->last_walk_ = walks_;
        ancestry.records.push_back(record);
        if (record->announce_.is_root()) {
            ancestry.rooted = true;
            break;
        }
        coords_size += varint_size(record->announce_.grant.port);
        if (record->parent_ == nullptr) {
            record->parent_ = find(record->announce_.parent);
        }
    }
    for (std::size_t below = ancestry.rooted ? ancestry.depth() : 0; below > 0; --below) {
        append_port(ancestry.coords, ancestry.records[below - 1]->announce_.grant.port);
    }
}

std::size_t RecordStore::expire(Instant now) {
    if (now < next_expiry_) {
        return 0;
    }
    const std::size_t removed =
        std::erase_if(records_, [now](const auto& entry) { return entry.second.expires_ <= now; });
    next_expiry_ = never;
    for (const auto& [key, record] : records_) {
        next_expiry_ = std::min(next_expiry_, std::max(record.expires_, now + expiry_granularity));
    }
    forget_parent_pointers();
    return removed;
}

std::size_t RecordStore::evict_spares(std::span<const PublicKey> needed) {
    const std::uint64_t walks_before = walks_;
    Ancestry ancestry;
    for (const PublicKey& key : needed) {
        walk(key, ancestry);
    }

    struct Spare {
        std::size_t blame;
        const StoredRecord* record;
    };
    std::vector<Spare> spares;
    std::map<TreePort, std::size_t> brought;
    for (const auto& [key, record] : records_) {
        if (record.last_walk_ <= walks_before) {
            spares.push_back({records_.size(), &record});
            for (const TreePort peer : record.known_by_) {
                ++brought[peer];
            }
        }
    }
    needed_ = records_.size() - spares.size();

    // An ancestry arrives root first, and is spare until its last record is here. A peer never sends a
    // record twice, so a record is as safe as the least demanding peer that has it.
    for (Spare& spare : spares) {
        for (const TreePort peer : spare.record->known_by_) {
            spare.blame = std::min(spare.blame, brought[peer]);
        }
    }
    std::ranges::stable_sort(spares, [](const Spare& a, const Spare& b) {
        return std::tie(b.blame, a.record->expires_) < std::tie(a.blame, b.record->expires_);
    });
    spares.resize(spares.size() - std::min(spares.size(), max_spare_records / 2));
    for (const Spare& spare : spares) {
        records_.erase(records_.find(spare.record->announce_.node));
    }
    forget_parent_pointers();
    return spares.size();
}

std::vector<Announce> RecordStore::list() const {
    std::vector<Announce> announces;
    announces.reserve(records_.size());
    for (const auto& [key, record] : records_) {
        announces.push_back(record.announce_);
    }
    return announces;
}

void RecordStore::forget_parent_pointers() noexcept {
    for (auto& [key, record] : records_) {
        record.parent_ = nullptr;
    }
}

}  // namespace xylem
