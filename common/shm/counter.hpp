#pragma once

#include <cstdint>

namespace xylem {

// A statistic, for people to read: no other thread may act on it. A signal is a SharedValue.
//
// One thread writes it, so adding needs no locked instruction, and only that thread may copy it.
class Counter {
public:
    void add(std::uint64_t amount = 1) noexcept { set(get() + amount); }
    void set(std::uint64_t value) noexcept { __atomic_store_n(&value_, value, __ATOMIC_RELAXED); }
    [[nodiscard]] std::uint64_t get() const noexcept { return __atomic_load_n(&value_, __ATOMIC_RELAXED); }

private:
    std::uint64_t value_ = 0;  // Not a std::atomic, which could not go through a seqlock.
};

}  // namespace xylem
