#pragma once

#include "common/time.hpp"

namespace xylem {

// Exponential backoff: a delay that doubles from `first` up to `longest`.
class Backoff {
public:
    Backoff(Duration first, Duration longest) noexcept
        : first_(std::min(first, longest)), longest_(longest), delay_(first_) {}

    [[nodiscard]] Duration delay() const noexcept { return delay_; }
    void increase() noexcept { delay_ = std::min(2 * delay_, longest_); }
    void reset() noexcept { delay_ = first_; }

    // The delay before the next attempt. The one after it is longer.
    [[nodiscard]] Duration next() noexcept {
        const Duration current = delay_;
        increase();
        return current;
    }

private:
    Duration first_;
    Duration longest_;
    Duration delay_;
};

}  // namespace xylem
