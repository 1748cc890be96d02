#include "dataplane/l2/mac_table.hpp"

namespace xylem {
namespace {

// One notice may get lost, so the next frames bring two more.
constexpr std::uint8_t notices = 3;
constexpr Duration notice_interval = 200ms;

std::uint32_t whole_seconds(Instant time) noexcept {
    return static_cast<std::uint32_t>(time.time_since_epoch() / 1s);
}

}  // namespace

MacTable::MacTable(MacSlots& slots, Counter& size, WorkerStats& stats, std::uint64_t seed)
    : slots_(slots), size_(size), stats_(stats), multiplier_(seed | 1), notes_(slots.size()) {}

std::size_t MacTable::slot_for(std::uint64_t name) const noexcept {
    const std::uint64_t mixed = name * multiplier_;
    const std::size_t first = ((mixed ^ mixed >> 32) * multiplier_ >> 32) % (slots_.size() / ways) * ways;
    const auto seen = [this](std::size_t at) {
        return slots_[at].name != 0 ? slots_[at].place.load().seen + 1 : 0;
    };
    std::size_t oldest = first;
    for (std::size_t at = first; at < first + ways; ++at) {
        if (slots_[at].name == name) {
            return at;
        }
        oldest = seen(at) < seen(oldest) ? at : oldest;
    }
    return oldest;
}

std::optional<MacPlace> MacTable::find(std::uint64_t name) const noexcept {
    const MacSlot& slot = slots_[slot_for(name)];
    return slot.name == name && name != 0 ? std::optional(slot.place.load()) : std::nullopt;
}

void MacTable::forget(MacSlot& slot) noexcept {
    if (slot.name != 0) {
        slot.name = 0;
        --counts_[slot.place.load().face % max_faces];
        size_.set(size_.get() - 1);
    }
}

MacTable::Verdict MacTable::learn(std::uint64_t name, FaceId face, std::uint16_t face_tag,
                                  Instant now) noexcept {
    const std::size_t at = slot_for(name);
    MacSlot& slot = slots_[at];
    Notes& notes = notes_[at];
    const bool is_known = slot.name == name;
    if (is_known && now < notes.held_until) {
        return Verdict::looping;
    }
    if (!is_known || slot.place.load().face != face) [[unlikely]] {
        if (counts_[face] >= max_per_face) {
            stats_.mac_overflows.add();
            if (is_known) {
                forget(slot);
            }
            return Verdict::pass;
        }
        stats_.mac_moves.add(is_known ? 1 : 0);
        stats_.mac_overflows.add(!is_known && slot.name != 0 ? 1 : 0);
        if (!is_known || now >= notes.moves_since + 1s) {
            notes = {.moves_since = now};
        }
        if (is_known && ++notes.moves >= loop_moves) {
            notes.held_until = now + loop_hold;
            return Verdict::looping;
        }
        forget(slot);
        slot.name = name;
        ++counts_[face];
        size_.add();
        notes.notices_left = face == host_face ? notices : 0;
        notes.next_notice = now;
    }
    slot.place.store({face, face_tag, whole_seconds(now)}, std::memory_order_relaxed);
    if (notes.notices_left == 0 || now < notes.next_notice) [[likely]] {
        return Verdict::pass;
    }
    --notes.notices_left;
    notes.next_notice = now + notice_interval;
    return Verdict::tell_members;
}

void MacTable::sweep(Instant now, const std::function<bool(const MacPlace&)>& is_there) noexcept {
    for (MacSlot& slot : slots_) {
        if (const MacPlace place = slot.place;
            slot.name != 0 &&
            (whole_seconds(now) - place.seen >= MacSlot::lifetime / 1s || !is_there(place))) {
            forget(slot);
        }
    }
}

}  // namespace xylem
