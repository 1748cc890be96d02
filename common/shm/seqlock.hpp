#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <type_traits>

namespace xylem {

// A value with one writer, under a sequence lock. Readers copy it and never wait: the writer may be dead.
template <typename Value>
class SeqLock {
    static_assert(std::is_trivially_copyable_v<Value>);
    using Words = std::array<std::uint64_t, (sizeof(Value) + 7) / 8>;

public:
    void store(const Value& value) noexcept {
        Words words{};
        std::memcpy(words.data(), &value, sizeof value);
        const std::uint64_t writing = sequence_.load(std::memory_order_relaxed) | 1;
        sequence_.store(writing, std::memory_order_relaxed);
        std::atomic_thread_fence(std::memory_order_release);
        for (std::size_t i = 0; i < words.size(); ++i) {
            words_[i].store(words[i], std::memory_order_relaxed);
        }
        sequence_.store(writing + 1, std::memory_order_release);
    }

    // False, with `value` untouched, if a store is under way.
    [[nodiscard]] bool load(Value& value) const noexcept {
        const std::uint64_t before = sequence_.load(std::memory_order_acquire);
        Words words;
        for (std::size_t i = 0; i < words.size(); ++i) {
            words[i] = words_[i].load(std::memory_order_relaxed);
        }
        std::atomic_thread_fence(std::memory_order_acquire);
        if (before % 2 != 0 || sequence_.load(std::memory_order_relaxed) != before) {
            return false;
        }
        std::memcpy(static_cast<void*>(&value), words.data(), sizeof value);
        return true;
    }

private:
    std::atomic<std::uint64_t> sequence_;
    std::array<std::atomic<std::uint64_t>, std::tuple_size_v<Words>> words_;
};

}  // namespace xylem
