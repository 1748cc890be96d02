#pragma once

#include <atomic>

#include "common/shm/entries.hpp"

namespace xylem {

// Which worker has each replay window of one lane or session. All workers write it, and it starts as zeros.
//
// The first worker that sees a sender's channel under a key owns that window for good. That is where RSS
// sends the honest datagrams. If it comes to send them elsewhere, as after a NAT rebinding, they are handed
// over until the next key, and so are replays.
class WindowOwners {
public:
    static constexpr std::size_t nobody = max_workers;

    // Gives the owner, or `nobody` if a newer key has the slot.
    std::size_t claim(std::size_t slot, std::uint64_t serial, std::size_t window,
                      std::size_t asker) noexcept {
        std::atomic<std::uint64_t>& cell = claims_[slot][window];
        std::uint64_t held = cell.load(std::memory_order_relaxed);
        while (held >> 8 < serial) {
            if (cell.compare_exchange_weak(held, serial << 8 | asker, std::memory_order_relaxed)) {
                return asker;
            }
        }
        return owner_in(held, serial);
    }

    // What claim() would give.
    [[nodiscard]] std::size_t peek(std::size_t slot, std::uint64_t serial, std::size_t window,
                                   std::size_t asker) const noexcept {
        const std::uint64_t held = claims_[slot][window].load(std::memory_order_relaxed);
        return held >> 8 < serial ? asker : owner_in(held, serial);
    }

private:
    static std::size_t owner_in(std::uint64_t claim, std::uint64_t serial) noexcept {
        return claim >> 8 == serial ? claim & 0xff : nobody;
    }

    // The key's serial, then a byte for the worker.
    std::array<std::array<std::atomic<std::uint64_t>, max_workers + 1>, key_slots> claims_;
};

}  // namespace xylem
