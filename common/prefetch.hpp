#pragma once

#include <cstddef>

namespace xylem {

inline constexpr std::size_t cache_line = 64;

// Asks for the cache lines of `size` bytes that start one.
inline void prefetch(const void* start, std::size_t size = cache_line) noexcept {
#pragma GCC unroll 4
    for (std::size_t at = 0; at < size; at += cache_line) {
        __builtin_prefetch(static_cast<const char*>(start) + at);
    }
    asm volatile(
        "");  // GCC takes a function that only prefetches for one without effect, and drops the call.
}

}  // namespace xylem
