#include "controlplane/mesh/lookup/pending_lookups.hpp"

#include "common/address.hpp"

namespace xylem {

std::array<PublicKey, 3> targets_of(const PublicKey& key) noexcept {
    return {key, partial_key_of(address_of(key)), bloom_key_of(key)};
}

bool PendingLookups::add(const PublicKey& target, Instant now) {
    auto found = lookups_.find(target);
    if (found == lookups_.end()) {
        if (lookups_.size() >= max_pending_lookups) {
            return false;
        }
        found = lookups_.emplace(target, Lookup{.bits = bloom_bits_of(target), .asked_at = now}).first;
        schedule(target, found->second, now);
    } else if (!found->second.answered) {
        return true;
    }
    found->second.answered = false;
    found->second.give_up_at = now + lookup_timeout;
    found->second.retry = first_lookup_retry;
    return true;
}

bool PendingLookups::waits_for(const PublicKey& key) const noexcept {
    return std::ranges::any_of(targets_of(key), [this](const PublicKey& target) {
        const auto found = lookups_.find(target);
        return found != lookups_.end() && !found->second.answered;
    });
}

void PendingLookups::answered_by(const PublicKey& key) {
    for (const PublicKey& target : targets_of(key)) {
        if (const auto found = lookups_.find(target); found != lookups_.end()) {
            found->second.answered = true;
            schedule(target, found->second, found->second.asked_at + first_lookup_retry);
        }
    }
}

void PendingLookups::hurry(const BloomFilter& reachable, const BloomFilter& gained, Instant now) {
    for (auto& [target, lookup] : lookups_) {
        if (!lookup.answered && gained.holds_any(lookup.bits) && reachable.holds(lookup.bits)) {
            schedule(target, lookup, now);
        }
    }
}

void PendingLookups::hurry_all(Instant now) {
    for (auto& [target, lookup] : lookups_) {
        if (!lookup.answered) {
            schedule(target, lookup, now);
        }
    }
}

std::optional<PendingLookups::Due> PendingLookups::take_due(Instant now, Duration grace) {
    while (next_deadline() <= now) {
        const PublicKey target = timers_.begin()->second;
        Lookup& lookup = lookups_.at(target);
        if (!lookup.answered && now < lookup.give_up_at + grace) {
            lookup.asked_at = now;
            schedule(target, lookup, std::min(now + lookup.retry, lookup.give_up_at + grace));
            lookup.retry = std::min(2 * lookup.retry, longest_lookup_retry);
            return Due{target, false};
        }
        const bool answered = lookup.answered;
        timers_.erase(timers_.begin());
        lookups_.erase(target);
        if (!answered) {
            return Due{target, true};
        }
    }
    return std::nullopt;
}

void PendingLookups::schedule(const PublicKey& target, Lookup& lookup, Instant due) {
    timers_.erase({lookup.due, target});
    lookup.due = due;
    timers_.emplace(due, target);
}

}  // namespace xylem
