#pragma once

#include <map>
#include <optional>
#include <set>

#include "common/time.hpp"

namespace xylem {

// One deadline for each of many things.
template <typename Key>
class Deadlines {
public:
    void set(const Key& key, Instant deadline) {
        if (const auto old = by_key_.find(key); old != by_key_.end()) {
            by_time_.erase({old->second, key});
            by_key_.erase(old);
        }
        if (deadline != never) {
            by_key_.emplace(key, deadline);
            by_time_.emplace(deadline, key);
        }
    }

    // An earlier deadline stays.
    void set_by(const Key& key, Instant deadline) {
        const auto old = by_key_.find(key);
        set(key, old != by_key_.end() ? std::min(old->second, deadline) : deadline);
    }

    [[nodiscard]] std::size_t size() const noexcept { return by_key_.size(); }
    [[nodiscard]] Instant next() const noexcept { return by_time_.empty() ? never : by_time_.begin()->first; }

    std::optional<Key> take_due(Instant now) {
        if (next() > now) {
            return std::nullopt;
        }
        const Key key = by_time_.begin()->second;
        set(key, never);
        return key;
    }

private:
    std::map<Key, Instant> by_key_;
    std::set<std::pair<Instant, Key>> by_time_;
};

}  // namespace xylem
