#pragma once

#include <atomic>

namespace xylem {

// A word by which one thread tells others something that they act on. It starts as zeros.
template <typename Value>
class SharedValue {
    static_assert(std::atomic<Value>::is_always_lock_free);

public:
    [[nodiscard]] Value load() const noexcept { return value_.load(std::memory_order_acquire); }
    void store(Value value) noexcept { value_.store(value, std::memory_order_release); }

    // Writes only if it differs, so that readers keep their cache line.
    void update(Value value) noexcept {
        if (load() != value) {
            store(value);
        }
    }
    void advance(Value amount = 1) noexcept { store(load() + amount); }

private:
    std::atomic<Value> value_{};
};

}  // namespace xylem
