#include "dataplane/label/tx_labels.hpp"

namespace xylem {

// Strangers choose headers, so the seed is secret. All that a collision can cost is a label.
std::uint64_t TxLabels::hash_of(LaneId lane, const FrameHeader& header) const noexcept {
    const std::uint8_t* last = header.prefix.data() + header.prefix.size() - 16;  // It holds two keys.
    std::uint64_t hash = fold_product(header.native_infix ^ seed_, std::rotl(seed_, 32) + lane);
    const auto add = [&](const std::uint8_t* block) {
        hash = fold_product(load_native<std::uint64_t>(block) ^ seed_,
                            load_native<std::uint64_t>(block + 8) ^ hash);
    };
    for (const std::uint8_t* block = header.prefix.data(); block < last; block += 16) {
        add(block);
    }
    add(last);
    return hash;
}

bool TxLabels::find_or_add(LaneId lane, const FrameHeader& wanted, Tick now, LabelSlot& slot) noexcept {
    if (wanted.prefix.size() > StoredHeader::max_prefix) [[unlikely]] {
        return false;
    }
    const std::uint64_t hash = hash_of(lane, wanted);
    const auto fingerprint = static_cast<std::uint32_t>(hash >> 55);
    const auto matches = [&](LabelSlot each) {
        if ((*this)[each].is_empty() || (*this)[each].fingerprint != fingerprint) {
            return false;
        }
        prefetch(&header(each), sizeof(StoredHeader));
        return header(each).matches(wanted);
    };
    const auto home = home_for(hash);
    if (slot = home; !find_from(slot, matches)) [[unlikely]] {
        if (slot = home; !find_room_from(slot, now)) {
            return false;
        }
        const std::uint32_t generation = (*this)[slot].generation % generations + 1U;
        fill(slot, {.fingerprint = fingerprint, .generation = generation}, wanted);
    }
    (*this)[slot].used = now;
    return true;
}

void TxLabels::handle_reply(LabelSpace space, Label label, bool is_known) noexcept {
    if (TxLabel& entry = (*this)[slot_of(label)]; entry.space == space && label_in(slot_of(label)) == label) {
        entry.is_acknowledged = is_known;
    }
}

}  // namespace xylem
