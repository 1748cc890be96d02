#include "common/wire/ipv6.hpp"

namespace xylem {
namespace {

using Lanes = std::uint64_t __attribute__((vector_size(32)));

// The lanes of `whole` wrap, but their low halves' sums are what is left without those of the high halves.
template <bool Copies>
[[gnu::always_inline]] inline std::uint64_t sum_in_lanes(const std::uint8_t* bytes, std::size_t count,
                                                         std::uint8_t* copy) noexcept {
    Lanes whole{};
    Lanes high{};
#pragma GCC unroll 4
    for (std::size_t at = 0; at < count * sizeof(Lanes); at += sizeof(Lanes)) {
        Lanes block;
        std::memcpy(&block, bytes + at, sizeof block);
        if constexpr (Copies) {
            std::memcpy(copy + at, &block, sizeof block);
        }
        whole += block;
        high += block >> 32;
    }
    const Lanes sums = whole - (high << 32) + high;
    return sums[0] + sums[1] + sums[2] + sums[3];
}

template <bool Copies>
[[gnu::target("avx2")]] std::uint64_t sum_with_avx2(const std::uint8_t* bytes, std::size_t count,
                                                    std::uint8_t* copy) noexcept {
    return sum_in_lanes<Copies>(bytes, count, copy);
}

}  // namespace

std::uint64_t sum_of_blocks(const std::uint8_t* bytes, std::size_t count) noexcept {
    return __builtin_cpu_supports("avx2") ? sum_with_avx2<false>(bytes, count, nullptr)
                                          : sum_in_lanes<false>(bytes, count, nullptr);
}

std::uint64_t copy_and_sum_blocks(const std::uint8_t* bytes, std::size_t count, std::uint8_t* to) noexcept {
    return __builtin_cpu_supports("avx2") ? sum_with_avx2<true>(bytes, count, to)
                                          : sum_in_lanes<true>(bytes, count, to);
}

}  // namespace xylem
