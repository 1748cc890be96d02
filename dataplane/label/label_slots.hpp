#pragma once

#include "common/prefetch.hpp"
#include "common/time.hpp"
#include "common/wire/label.hpp"
#include "dataplane/packet/packet.hpp"
#include "dataplane/packet/zero_pages.hpp"

// What the tables of received and of sent labels have in common. A worker has one of each for all its lanes.
namespace xylem {

// A worker's number for one key of one lane, from 1. Labels are known under a key, and go with it.
using LabelSpace = std::uint32_t;

// About a millisecond. Only differences count, so it may wrap.
using Tick = std::uint32_t;

constexpr Tick ticks_in(Duration time) noexcept {
    return static_cast<Tick>(time.count() >> 20);
}

constexpr Tick tick_at(Instant now) noexcept {
    return ticks_in(now.time_since_epoch());
}

// A label keeps its slot for this long after its last frame, at both ends. So a flood of new headers finds
// the table full, and evicts nothing that is in use. It can keep out the labels that a rekey calls for.
inline constexpr Duration label_hold = 32s;

inline std::uint64_t fold_product(std::uint64_t a, std::uint64_t b) noexcept {
    const __uint128_t product = static_cast<__uint128_t>(a) * b;
    return static_cast<std::uint64_t>(product) ^ static_cast<std::uint64_t>(product >> 64);
}

// Open addressing, in which a slot is never emptied, only given to another label. What every frame needs is
// kept apart from the headers, so that it stays in the cache.
template <typename Entry>
class LabelSlots {
public:
    static constexpr int slot_bits = 17;
    static constexpr LabelSlot slot_mask = (1 << slot_bits) - 1;
    static constexpr int probes = 16;

    // Frames go to entries at random, so with small pages most would miss the TLB too.
    explicit LabelSlots(bool huge_pages)
        : entries_(1 << slot_bits, true), headers_(1 << slot_bits, huge_pages) {}

    Entry& operator[](LabelSlot slot) const noexcept { return entries_[slot]; }
    [[nodiscard]] const StoredHeader& header(LabelSlot slot) const noexcept {
        return headers_[entries_[slot].header];
    }

    // Then the entries no longer stay in the cache.
    [[nodiscard]] bool has_many() const noexcept { return headers_used_ > 512; }
    // Only the low bits count, so a sent label serves too.
    void prefetch_slot(LabelSlot slot) const noexcept { prefetch(&entries_[slot & slot_mask], 1); }

protected:
    static constexpr LabelSlot slots_per_line = cache_line / sizeof(Entry);

    // Probing starts at the start of a cache line.
    static LabelSlot home_for(std::uint64_t hash) noexcept { return hash & slot_mask & -slots_per_line; }

    void prefetch_from(LabelSlot home, LabelSlot lines = probes / slots_per_line) const noexcept {
        for (LabelSlot line = 0; line < lines; ++line) {
            prefetch_slot(home + line * slots_per_line);
        }
    }

    // These two move `slot` on from its home. False if there is no such slot.
    template <typename Matches>
    bool find_from(LabelSlot& slot, Matches matches) const noexcept {
        for (int probe = 0; !matches(slot); slot = (slot + 1) & slot_mask) {
            if (entries_[slot].is_empty() || ++probe == probes) {
                return false;
            }
        }
        return true;
    }
    bool find_room_from(LabelSlot& slot, Tick now) const noexcept {
        return find_from(slot, [&](LabelSlot each) {
            return entries_[each].is_empty() || now - entries_[each].used > ticks_in(label_hold);
        });
    }

    // A slot gets its place among the headers when it is first used, so they take only the pages that they
    // fill.
    void fill(LabelSlot slot, Entry entry, const FrameHeader& header) noexcept {
        entry.header = entries_[slot].is_empty() ? headers_used_++ : entries_[slot].header;
        entries_[slot] = entry;
        headers_[entry.header].assign(header);
        prefetch(&headers_[(headers_used_ + 2) & slot_mask], sizeof(StoredHeader));
    }

private:
    ZeroPages<Entry> entries_;
    ZeroPages<StoredHeader> headers_;
    std::uint32_t headers_used_ = 0;
};

}  // namespace xylem
