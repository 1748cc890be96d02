#include "dataplane/keys/replay_window.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace xylem {

bool ReplayWindow::is_missing(std::uint64_t counter) const noexcept {
    if (counter / 64 >= first_word_) {
        return (seen_[counter / 64 % bitmap_words] >> counter % 64 & 1) == 0;
    }
    return next_ - counter <= span && find_gap(counter) < gap_count_;
}

std::size_t ReplayWindow::find_gap(std::uint64_t counter) const noexcept {
    std::size_t position = 0;
    while (position < gap_count_ && (counter < gaps_[position].begin || counter >= gaps_[position].end)) {
        ++position;
    }
    return position;
}

void ReplayWindow::slide(std::uint64_t first_word) noexcept {
    const std::uint64_t held_until = std::min(first_word, first_word_ + bitmap_words);
    for (std::uint64_t word = first_word_; word < held_until; ++word) {
        for (std::uint64_t missing = ~std::exchange(seen_[word % bitmap_words], 0); missing != 0;) {
            const int begin = std::countr_zero(missing);
            const int end = begin + std::countr_one(missing >> begin);
            append_gap(word * 64 + static_cast<unsigned>(begin), word * 64 + static_cast<unsigned>(end));
            missing = end == 64 ? 0 : missing >> end << end;
        }
    }
    if (held_until < first_word) {
        append_gap(held_until * 64, first_word * 64);
    }
    first_word_ = first_word;
}

void ReplayWindow::append_gap(std::uint64_t begin, std::uint64_t end) noexcept {
    if (gap_count_ > 0 && gaps_[gap_count_ - 1].end == begin) {
        gaps_[gap_count_ - 1].end = static_cast<std::uint32_t>(end);
    } else {
        insert_gap(gap_count_, {static_cast<std::uint32_t>(begin), static_cast<std::uint32_t>(end)});
    }
}

void ReplayWindow::insert_gap(std::size_t position, Gap gap) noexcept {
    std::copy_backward(gaps_.data() + position, gaps_.data() + gap_count_, gaps_.data() + gap_count_ + 1);
    gaps_[position] = gap;
    if (++gap_count_ > max_gaps) {
        erase_gap(0);
    }
}

void ReplayWindow::erase_gap(std::size_t position) noexcept {
    std::copy(gaps_.data() + position + 1, gaps_.data() + gap_count_, gaps_.data() + position);
    --gap_count_;
}

void ReplayWindow::fill_gap(std::uint64_t counter) noexcept {
    const std::size_t position = find_gap(counter);
    const Gap after{static_cast<std::uint32_t>(counter + 1), gaps_[position].end};
    gaps_[position].end = static_cast<std::uint32_t>(counter);
    const bool nothing_before = gaps_[position].begin == counter;
    if (nothing_before) {
        erase_gap(position);
    }
    if (after.begin != after.end) {
        insert_gap(nothing_before ? position : position + 1, after);
    }
}

}  // namespace xylem
