#pragma once

#include <deque>
#include <unordered_map>
#include <utility>

#include "controlplane/reticulum/core/crypto.hpp"

// Memories of what passed lately, each of a fixed greatest size.
namespace xylem::rns {

template <typename Value>
using HashMap = std::unordered_map<Hash, Value, HashMixer>;

// An entry lasts for `lifetime`, or until `limit` newer ones have come.
template <typename Value>
class Recent {
public:
    Recent(std::size_t limit, Duration lifetime) noexcept : limit_(limit), lifetime_(lifetime) {}

    // False if the oldest had to go before its time.
    bool put(const Hash& key, Value value, Instant now) {
        while (!order_.empty() && order_.front().second + lifetime_ <= now) {
            drop_oldest();
        }
        const bool has_room = order_.size() < limit_;
        if (!has_room) {
            drop_oldest();
        }
        entries_[key] = {std::move(value), now};
        order_.emplace_back(key, now);
        return has_room;
    }

    [[nodiscard]] const Value* find(const Hash& key, Instant now) const noexcept {
        const auto found = entries_.find(key);
        return found != entries_.end() && now < found->second.second + lifetime_ ? &found->second.first
                                                                                 : nullptr;
    }
    void erase(const Hash& key) noexcept { entries_.erase(key); }

private:
    void drop_oldest() noexcept {
        const auto& [key, added] = order_.front();
        if (const auto found = entries_.find(key); found != entries_.end() && found->second.second == added) {
            entries_.erase(found);
        }
        order_.pop_front();
    }

    std::size_t limit_;
    Duration lifetime_;
    HashMap<std::pair<Value, Instant>> entries_;
    std::deque<std::pair<Hash, Instant>> order_;
};

// The hashes of the last half million to million packets, cut to 64 bits.
class SeenPackets {
public:
    static constexpr std::size_t generation_size = 500'000;

    explicit SeenPackets(Random& random) : multiplier_(random.number() | 1) {}

    [[nodiscard]] bool contains(const Digest& hash) const noexcept {
        const std::uint64_t mark = mark_of(hash);
        return new_[place_of(mark, new_)] != 0 || old_[place_of(mark, old_)] != 0;
    }

    void add(const Digest& hash) {
        if (++count_ == generation_size) {
            new_.swap(old_);
            new_.assign(old_.size(), 0);
            count_ = 1;
        } else if (2 * count_ > new_.size()) {
            for (const std::uint64_t mark : std::exchange(new_, Table(4 * new_.size()))) {
                new_[place_of(mark, new_)] = mark;
            }
        }
        new_[place_of(mark_of(hash), new_)] = mark_of(hash);
    }

private:
    using Table = std::vector<std::uint64_t>;

    static std::uint64_t mark_of(const Digest& hash) noexcept {
        return load_native<std::uint64_t>(hash.data()) | 1;
    }

    // Where it is, or would go.
    [[nodiscard]] std::size_t place_of(std::uint64_t mark, const Table& table) const noexcept {
        std::size_t place = (mark * multiplier_) >> (64 - std::countr_zero(table.size()));
        while (table[place] != 0 && table[place] != mark) {
            place = (place + 1) & (table.size() - 1);
        }
        return place;
    }

    std::uint64_t multiplier_;
    Table new_ = Table(1024);
    Table old_ = Table(1024);
    std::size_t count_ = 0;
};

}  // namespace xylem::rns
