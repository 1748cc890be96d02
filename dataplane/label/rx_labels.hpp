#pragma once

#include "dataplane/label/label_slots.hpp"

namespace xylem {

// What RouteStage decided for the last frame with a label, and so for the next: the label swap of MPLS.
struct LabelSwap {
    std::uint32_t epoch = 0;  // PeerTable's at the time. 0: there is none.
    std::uint32_t flow = 0;
    Label label = no_label;
    TreePort to = 0;
    bool native = false;
    bool source_routed = false;
};

struct RxLabel {
    [[nodiscard]] bool is_empty() const noexcept { return name == 0; }

    std::uint64_t name;
    Tick used;
    LabelSwap swap;
    std::uint32_t header;
};
static_assert(cache_line % sizeof(RxLabel) == 0);

// The labels that the other ends of a worker's lanes have defined.
class RxLabels : public LabelSlots<RxLabel> {
public:
    RxLabels(std::uint64_t seed, bool huge_pages) : LabelSlots(huge_pages), multiplier_(seed | 1) {}

    static std::uint64_t name_of(LabelSpace space, std::uint8_t channel, Label label) noexcept {
        return std::uint64_t{space} << 32 | std::uint64_t{channel} << 24 | label;
    }

    void prefetch_name(std::uint64_t name) const noexcept { prefetch_from(home_of(name), 2); }

    // For a frame that uses the label.
    [[nodiscard]] bool find(std::uint64_t name, Tick now, LabelSlot& slot) noexcept {
        slot = home_of(name);
        if (!find_from(slot, [&](LabelSlot each) { return (*this)[each].name == name; })) [[unlikely]] {
            return false;
        }
        (*this)[slot].used = now;
        return true;
    }

    enum class Outcome : std::uint8_t { known, no_room, contradicts };
    // For a frame that offers it. A label that is known keeps its meaning.
    Outcome learn(std::uint64_t name, const FrameHeader& offered, Tick now, LabelSlot& slot) noexcept {
        prefetch_from(home_of(name));  // In a full table, every probe is needed.
        if (find(name, now, slot)) {
            return header(slot).matches(offered) ? Outcome::known : Outcome::contradicts;
        }
        slot = home_of(name);
        if (offered.prefix.size() > StoredHeader::max_prefix || !find_room_from(slot, now)) {
            return Outcome::no_room;
        }
        fill(slot, {.name = name, .used = now}, offered);
        return Outcome::known;
    }

private:
    // Peers choose labels, so the multiplier is secret.
    [[nodiscard]] LabelSlot home_of(std::uint64_t name) const noexcept {
        return home_for(fold_product(name, multiplier_) >> 24);
    }

    std::uint64_t multiplier_;
};

}  // namespace xylem
