#pragma once

#include <array>
#include <string_view>

#include "common/time.hpp"

namespace xylem {

// The ends of planes that the supervisor did not ask for.
struct CrashReport {
    static constexpr Duration steady_time = 1s;  // A plane that was ready for this long was in no loop.

    unsigned count = 0;
    unsigned streak = 0;  // Of those that came soon after a start.
    Instant last;
    std::array<char, 512> reason{};

    void add(std::string_view why, Instant ready_since, Instant now) noexcept {
        ++count;
        streak = ready_since <= now - steady_time ? 0 : streak + 1;
        last = now;
        reason = {};
        why.copy(reason.data(), reason.size() - 1);
    }
    [[nodiscard]] bool is_loop() const noexcept { return streak >= 3; }
};

}  // namespace xylem
