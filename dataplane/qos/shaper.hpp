#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/packet/turn.hpp"

namespace xylem {

// Paces what is sent to a peer. Whatever is sent is paid for afterwards, so any size can pass.
class Shaper {
public:
    // How much time a late worker may make up for, and so the longest burst.
    static constexpr Duration credit = 4ms;

    void set_rate(std::uint64_t bits_per_second) noexcept {
        ns_per_byte_ = bits_per_second != 0 ? 8e9 / static_cast<double>(bits_per_second) : 0;
        free_at_ = bits_per_second != 0 ? free_at_ : Instant();
    }
    [[nodiscard]] bool is_on() const noexcept { return ns_per_byte_ != 0; }

    // If the rate forbids sending, the worker wakes when it no longer does.
    [[nodiscard]] bool allows(Turn& turn) const noexcept {
        if (free_at_ <= turn.now) [[likely]] {
            return true;
        }
        turn.wake_by(free_at_);
        return false;
    }

    void charge(std::size_t bytes, Instant now) noexcept {
        if (is_on()) {
            const double cost = static_cast<double>(bytes) * ns_per_byte_;
            free_at_ = std::max(free_at_, now - credit) + Duration(static_cast<Duration::rep>(cost) + 1);
        }
    }

private:
    double ns_per_byte_ = 0;
    Instant free_at_;
};

}  // namespace xylem
