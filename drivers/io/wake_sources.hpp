#pragma once

#include <poll.h>

#include <span>

namespace xylem {

// After poll(): a source whose interface was deleted would wake us for ever.
inline void forget_dead_sources(std::span<pollfd> sources) noexcept {
    for (pollfd& source : sources) {
        if ((source.revents & (POLLERR | POLLHUP | POLLNVAL)) != 0) {
            source.fd = -1;
        }
    }
}

}  // namespace xylem
