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
// the table full, and evicts nothing that is in use.
inline constexpr Duration label_hold = 32s;

// Open addressing, in which a slot is never emptied, only given to another label. What every frame needs is
// kept apart from the headers, so that it stays in the cache.
template <typename Entry>
class LabelSlots {
public:
    static constexpr int slot_bits = 16;
    static constexpr int probes = 8;
    static_assert(1 << slot_bits == std::numeric_limits<LabelSlot>::max() + 1);

    explicit LabelSlots(bool huge_pages) : entries_(1 << slot_bits, huge_pages), headers_(1 << slot_bits) {}

    Entry& operator[](LabelSlot slot) const noexcept { return entries_[slot]; }
    [[nodiscard]] StoredHeader& header(LabelSlot slot) const noexcept { return headers_[slot]; }
    void prefetch_slot(LabelSlot slot) const noexcept { prefetch(&entries_[slot], 1); }

protected:
    // These two move `slot` on from where the hash points. False if there is no such slot.
    template <typename Matches>
    bool find_from(LabelSlot& slot, Matches matches) const noexcept {
        for (int probe = 0; probe < probes && !entries_[slot].is_empty(); ++probe, ++slot) {
            if (matches(slot)) [[likely]] {
                return true;
            }
        }
        return false;
    }
    bool find_room_from(LabelSlot& slot, Tick now) const noexcept {
        for (int probe = 0; probe < probes; ++probe, ++slot) {
            if (entries_[slot].is_empty() || now - entries_[slot].used > ticks_in(label_hold)) {
                return true;
            }
        }
        return false;
    }

private:
    ZeroPages<Entry> entries_;
    ZeroPages<StoredHeader> headers_;
};

}  // namespace xylem
