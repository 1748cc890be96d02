#pragma once

#include <map>
#include <set>

#include "common/time.hpp"
#include "controlplane/mesh/lookup/bloom_filter.hpp"

namespace xylem {

inline constexpr std::size_t max_pending_lookups = 4096;
inline constexpr Duration first_lookup_retry = 250ms;
inline constexpr Duration longest_lookup_retry = 2s;
inline constexpr Duration lookup_timeout = 10s;

// The targets that a key answers for: itself, and the partial keys of its address and its subnet.
std::array<PublicKey, 3> targets_of(const PublicKey& key) noexcept;

// The targets that we are looking for, and when to ask for each.
class PendingLookups {
public:
    struct Due {
        PublicKey target;
        bool given_up;  // Otherwise, ask now.
    };

    // False if there is no room.
    [[nodiscard]] bool add(const PublicKey& target, Instant now);
    [[nodiscard]] bool waits_for(const PublicKey& key) const noexcept;
    void answered_by(const PublicKey& key);
    // Makes due at once each target that is in `reachable` and has a bit in `gained`.
    void hurry(const BloomFilter& reachable, const BloomFilter& gained, Instant now);
    void hurry_all(Instant now);

    // `grace` is added to each one's lookup_timeout.
    std::optional<Due> take_due(Instant now, Duration grace);
    [[nodiscard]] Instant next_deadline() const noexcept {
        return timers_.empty() ? never : timers_.begin()->first;
    }
    [[nodiscard]] std::size_t size() const noexcept { return lookups_.size(); }

private:
    struct Lookup {
        BloomBits bits{};
        bool answered = false;  // Kept a little longer, only to space out the next lookup.
        Instant due;
        Instant asked_at;
        Instant give_up_at;
        Duration retry{};
    };

    void schedule(const PublicKey& target, Lookup& lookup, Instant due);

    std::map<PublicKey, Lookup> lookups_;
    std::set<std::pair<Instant, PublicKey>> timers_;
};

}  // namespace xylem
