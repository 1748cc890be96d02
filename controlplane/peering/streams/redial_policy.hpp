#pragma once

#include <optional>

#include "common/rate_limit.hpp"
#include "drivers/io/backoff.hpp"

namespace xylem {

// The delays between the dials of one peer.
class RedialPolicy {
public:
    static constexpr Duration first_delay = 500ms;
    static constexpr Duration prompt_delay = 100ms;
    // A stock node that does not allow our key still finishes the handshake, so that alone proves little.
    static constexpr Duration steady_link = 10s;

    explicit RedialPolicy(Duration longest) noexcept : backoff_(first_delay, longest) {}

    // `lasted`: how long the last link was up. `random` takes up to an eighth off, so that the peers of a
    // router that restarts do not all return at once.
    Duration next(Duration lasted, std::uint64_t random) noexcept {
        if (lasted >= steady_link) {
            reset();
        }
        const Duration delay = backoff_.next();
        return delay - delay / 8 / 256 * static_cast<int>(random % 256);
    }

    // After a peering with a xylem router, whose listener outlasts a crash of its planes. Empty if it has
    // ended too often.
    std::optional<Duration> prompt(Instant now) noexcept {
        if (!prompts_.allow(now)) {
            return std::nullopt;
        }
        reset();
        return prompt_delay;
    }

    void reset() noexcept { backoff_.reset(); }

private:
    Backoff backoff_;
    RateLimit prompts_{steady_link, 32};
};

}  // namespace xylem
