#pragma once

#include <memory>

#include "common/shm/entries.hpp"
#include "common/time.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/keys/replay_window.hpp"
#include "dataplane/keys/window_owners.hpp"

namespace xylem {

// Even if the control plane never replaces it.
inline constexpr Duration key_lifetime = 15min;

// One worker's working copy of a key, with its counters.
struct LiveKey {
    LiveKey(const KeyEntry& entry, Instant now);

    // Which of `windows` serves a sender's channel. Empty if the handshake allowed no such channel.
    [[nodiscard]] std::optional<std::size_t> window_of(std::uint8_t channel) const noexcept {
        if (channel == probe_channel) {
            return 0;
        }
        return channel < remote_workers ? std::optional<std::size_t>(channel + 1U) : std::nullopt;
    }

    [[nodiscard]] bool owns(std::size_t window) const noexcept { return (own_windows >> window & 1) != 0; }
    // The one worker that may use that window, or WindowOwners::nobody.
    [[nodiscard]] std::size_t owner_of(std::size_t window, WindowOwners& owners, std::size_t asker) noexcept {
        if (owns(window)) [[likely]] {
            return asker;
        }
        const std::size_t owner = owners.claim(KeyIndex::slot(local_index), serial, window, asker);
        own_windows |= owner == asker ? 1U << window : 0;
        return owner;
    }

    // The same, without claiming a window that is free.
    [[nodiscard]] std::size_t peek_owner(std::size_t window, const WindowOwners& owners,
                                         std::size_t asker) const noexcept {
        return owners.peek(KeyIndex::slot(local_index), serial, window, asker);
    }

    [[nodiscard]] LaneVersion lane_version() const noexcept { return lane_version_of(features); }
    [[nodiscard]] LaneCover lane_cover() const noexcept { return lane_cover_of(features); }

    std::uint64_t serial;
    std::uint32_t local_index;
    std::uint32_t remote_index;
    Instant retires;
    std::uint64_t sealed = 0;  // The next counter on this worker's channel.
    std::uint64_t probes_sealed = 0;
    bool confirmed = false;
    Features features;
    std::uint8_t remote_workers;
    std::uint32_t own_windows = 0;            // A bit for each that this worker has claimed.
    std::uint32_t label_space = 0;            // A lane sets it, unless the key is for version 1.
    std::unique_ptr<ReplayWindow[]> windows;  // All up to here share a cache line.
    Aead opener;
    Aead sealer;
};

class KeyRing {
public:
    // A key that stays keeps its counters. False if the entry holds a key that must not be used.
    bool update(const KeyRingEntry& entry, std::uint64_t dataplane_start, Instant now);

    // `mask` has the bits of the index that were sent.
    [[nodiscard]] LiveKey* for_opening(std::uint32_t index, Instant now,
                                       std::uint32_t mask = ~0U) const noexcept {
        LiveKey* key = slots_[KeyIndex::slot(index)].get();
        return key != nullptr && (key->local_index & mask) == index && now < key->retires ? key : nullptr;
    }

    // Unchecked, and so not for opening or sealing.
    [[nodiscard]] LiveKey* in_slot_of(std::uint32_t index) const noexcept {
        return slots_[KeyIndex::slot(index)].get();
    }
    // Unchecked too: for prefetching, or once for_sealing() has given it.
    [[nodiscard]] LiveKey* sealing() const noexcept { return sealing_; }

    // The margin lets a caller seal all the fragments of a frame without asking again.
    [[nodiscard]] LiveKey* for_sealing(Instant now) const noexcept {
        constexpr std::uint64_t limit = ReplayWindow::counter_limit - 256;
        const bool usable = sealing_ != nullptr && now < sealing_->retires &&
                            std::max(sealing_->sealed, sealing_->probes_sealed) < limit;
        return usable ? sealing_ : nullptr;
    }

private:
    std::array<std::unique_ptr<LiveKey>, key_slots> slots_;
    LiveKey* sealing_ = nullptr;
    std::uint64_t highest_serial_ = 0;
};

}  // namespace xylem
