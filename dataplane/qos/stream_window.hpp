#pragma once

#include <algorithm>
#include <cstdint>

#include "common/time.hpp"

namespace xylem {

// How far a peer's frames may run ahead of its socket: half of what the socket took in the last 10 ms. That
// keeps a fast stream's thread busy, while a slow stream's backlog stays in the fair queue.
class StreamWindow {
public:
    static constexpr std::uint64_t least = 4 << 10;
    static constexpr std::uint64_t most = 256 << 10;
    static constexpr Duration period = 10ms;

    // `done` counts the bytes that the stream thread has written or dropped. A slow stream gets a frame at a
    // time.
    void update(std::uint64_t done, Instant now, bool is_slow = false) noexcept {
        sent_ = std::max(sent_, done);
        if (now >= period_end_) {
            last_period_ = now < period_end_ + period ? done - done_before_ : 0;
            done_before_ = done;
            period_end_ = now + period;
        }
        limit_ =
            done + (is_slow ? 1 : std::clamp(std::max(last_period_, done - done_before_) / 2, least, most));
    }
    [[nodiscard]] bool is_open() const noexcept { return sent_ < limit_; }
    // What a control plane held when it died will never be counted as done.
    void write_off() noexcept { sent_ = 0; }
    void add(std::size_t bytes) noexcept { sent_ += bytes; }

private:
    std::uint64_t sent_ = 0;
    std::uint64_t limit_ = 0;
    std::uint64_t done_before_ = 0;
    std::uint64_t last_period_ = 0;
    Instant period_end_;
};

}  // namespace xylem
