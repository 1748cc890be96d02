#pragma once

#include "common/address.hpp"
#include "common/rate_limit.hpp"
#include "common/shm/group.hpp"
#include "dataplane/keys/key_ring.hpp"
#include "dataplane/rings/events.hpp"

namespace xylem {

struct StockSessionKeys {
    StockKeysEntry entry;
    std::array<std::uint64_t, 3> highest_opened{};
};

// One worker's view of the end-to-end session with one key.
struct Session {
    [[nodiscard]] SessionRef ref() const noexcept { return {slot, static_cast<std::uint32_t>(id)}; }
    [[nodiscard]] bool has_stock() const noexcept { return stock.entry.dataplane_start != 0; }
    // A stock session is sealed and opened by one worker, since its receiver takes no reordering.
    [[nodiscard]] std::size_t stock_owner(std::size_t workers) const noexcept { return slot % workers; }

    // The control plane rekeys a session that has traffic, and ends one that has none.
    void note_activity(Instant now, EventSender& events) noexcept {
        if (now >= next_activity_report) [[unlikely]] {
            next_activity_report = now + activity_interval;
            events.report(event::SessionActive{slot});
        }
    }

    SessionSlot slot = 0;
    std::uint64_t id = 0;
    PublicKey key{};
    KeyAddresses addresses;
    SessionStats& stats;
    WindowOwners& window_owners;
    Duration activity_interval{};

    FaceId face = 0;  // Not 0 for a member.
    bool has_route = false;
    StoredPath route;
    KeyRing native;
    StockSessionKeys stock;
    std::uint64_t stock_sealed = 0;  // Never reset, so no box key can meet a nonce twice.

    Instant next_activity_report;
    RateLimit confirmation_reports{100ms, 4};
    RateLimit ratchet_reports{1s, 8};
    RateLimit move_reports{1s, 1};
    RateLimit own_limit{100ms, 16};  // On its frames for the control plane.
};

// A member of our group.
struct Face {
    [[nodiscard]] std::uint16_t tag() const noexcept { return static_cast<std::uint16_t>(entry.id); }
    [[nodiscard]] PathView ports() const noexcept { return PathView(entry.ports).first(entry.ports_size); }

    FaceId number = 0;
    FaceEntry entry;
    const Session* session = nullptr;
};

}  // namespace xylem
