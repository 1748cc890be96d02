#pragma once

#include "common/time.hpp"

namespace xylem {

// The most that a stage takes from one source, or gives to one port, before the others have their turn.
inline constexpr std::size_t burst_size = 32;
// More, since what arrives together can reach the host as one GRO packet.
inline constexpr std::size_t receive_burst_size = 64;

// One pass of a worker through its stages. The clock is read once for it.
struct Turn {
    // Something is waiting for which no doorbell will ring.
    void wake_by(Instant deadline) noexcept { wake_at = std::min(wake_at, deadline); }
    void retry_soon() noexcept { wake_by(now + 100us); }

    Instant now;
    Instant wake_at = never;
};

}  // namespace xylem
