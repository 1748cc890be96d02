#pragma once

#include "dataplane/keys/key_ring.hpp"
#include "dataplane/label/label_slots.hpp"

namespace xylem {

struct TxLabel {
    // The receiver holds a label for longer, even if the last frames were lost.
    static constexpr Duration trust = 20s;
    static constexpr Duration offer_interval = 20ms;  // Each offer costs a reply.

    [[nodiscard]] bool is_empty() const noexcept { return generation == 0; }
    [[nodiscard]] bool is_usable(LabelSpace in, Tick now) const noexcept {
        return space == in && is_acknowledged && now - sent < ticks_in(trust);
    }
    // For a frame that goes with its header. True if it should offer the label.
    bool take_offer(LabelSpace in, Tick now) noexcept {
        if (space == in && now - sent < ticks_in(offer_interval)) {
            return false;
        }
        space = in;
        is_acknowledged = false;
        sent = now;
        return true;
    }

    LabelSpace space;  // Where it was last offered.
    Tick used;         // By a frame, even one that then went another way.
    Tick sent;         // On the wire, as an offer or in place of a header.
    std::uint32_t header : 17;
    std::uint32_t fingerprint : 9;
    std::uint32_t generation : 5;
    bool is_acknowledged : 1;
};
static_assert(sizeof(TxLabel) == 16);

// The labels that a worker has picked for the headers that it sends, lane by lane.
//
// A label is its slot, and a count of the headers that have had that slot. The count cannot come round while
// a key lives, so a late frame or a late reply can never be taken for another header's.
class TxLabels : public LabelSlots<TxLabel> {
public:
    static constexpr std::uint8_t generations = (1 << (label_bits - slot_bits)) - 1;  // From 1.
    static_assert((generations - 1) * label_hold > key_lifetime);

    TxLabels(std::uint64_t seed, bool huge_pages) : LabelSlots(huge_pages), seed_(seed) {}

    static LabelSlot slot_of(Label label) noexcept { return label & slot_mask; }
    [[nodiscard]] Label label_in(LabelSlot slot) const noexcept {
        return Label{(*this)[slot].generation} << slot_bits | slot;
    }

    void prefetch_for(LaneId lane, const FrameHeader& wanted) const noexcept {
        prefetch_from(home_for(hash_of(lane, wanted)), 2);
    }
    // Finds the header's label, or picks one. False if there is no room.
    [[nodiscard]] bool find_or_add(LaneId lane, const FrameHeader& wanted, Tick now,
                                   LabelSlot& slot) noexcept;

    // For a label that was found earlier. False if its slot has gone to another since.
    [[nodiscard]] bool keep(Label label, Tick now) noexcept {
        if (label_in(slot_of(label)) != label) [[unlikely]] {
            return false;
        }
        (*this)[slot_of(label)].used = now;
        return true;
    }

    // From the other end of the key with that space.
    void handle_reply(LabelSpace space, Label label, bool is_known) noexcept;

private:
    [[nodiscard]] std::uint64_t hash_of(LaneId lane, const FrameHeader& header) const noexcept;

    std::uint64_t seed_;
};

}  // namespace xylem
