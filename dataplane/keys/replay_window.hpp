#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "common/prefetch.hpp"

namespace xylem {

// The counters that one sender has used under one key.
//
// Fair queues let sparse flows overtake a long backlog, so the window is wide. It stays small all the same:
// a bitmap of the newest counters, and a short list of the gaps behind that. When the list overflows its
// oldest gap is forgotten, which can refuse a late datagram but never admit a replay.
class ReplayWindow {
public:
    static constexpr std::uint64_t span = 1 << 20;
    static constexpr std::uint64_t counter_limit = std::uint64_t{1} << 32;
    static constexpr std::size_t bitmap_words = 64;
    static constexpr std::size_t max_gaps = 32;

    // One more than the highest counter accepted.
    [[nodiscard]] std::uint64_t next() const noexcept { return next_; }

    [[nodiscard]] bool is_fresh(std::uint64_t counter) const noexcept {
        return counter >= next_ ? counter < counter_limit : is_missing(counter);
    }

    void prefetch(std::uint64_t counter) const noexcept {
        xylem::prefetch(this);
        xylem::prefetch(&seen_[counter / 64 % bitmap_words]);
    }

    // Only for a fresh counter, and only once its datagram has opened.
    void accept(std::uint64_t counter) noexcept {
        if (counter / 64 >= first_word_ + bitmap_words) [[unlikely]] {
            slide(counter / 64 + 1 - bitmap_words);
        }
        if (counter / 64 >= first_word_) [[likely]] {
            seen_[counter / 64 % bitmap_words] |= std::uint64_t{1} << counter % 64;
        } else {
            fill_gap(counter);
        }
        next_ = counter >= next_ ? counter + 1 : next_;
    }

private:
    struct Gap {
        std::uint32_t begin = 0;
        std::uint32_t end = 0;
    };

    [[nodiscard]] bool is_missing(std::uint64_t counter) const noexcept;
    [[nodiscard]] std::size_t find_gap(std::uint64_t counter) const noexcept;
    void slide(std::uint64_t first_word) noexcept;
    void append_gap(std::uint64_t begin, std::uint64_t end) noexcept;
    void insert_gap(std::size_t position, Gap gap) noexcept;
    void erase_gap(std::size_t position) noexcept;
    void fill_gap(std::uint64_t counter) noexcept;

    std::uint64_t next_ = 0;
    std::uint64_t first_word_ = 0;
    std::size_t gap_count_ = 0;
    std::array<std::uint64_t, bitmap_words> seen_{};
    std::array<Gap, max_gaps + 1> gaps_{};  // Oldest first.
};

}  // namespace xylem
