#include "controlplane/mesh/lookup/bloom_filter.hpp"

#include <murmurhash.h>

#include <algorithm>

#include "common/address.hpp"

namespace xylem {
namespace {

bool has_bit(const BloomWords& words, std::uint16_t bit) noexcept {
    return (words[bit / 64] >> bit % 64 & 1) != 0;
}

}  // namespace

PublicKey bloom_key_of(const PublicKey& key) noexcept {
    return partial_key_of(subnet_of(key));
}

BloomBits bloom_bits_of(const PublicKey& key) noexcept {
    alignas(8) std::array<std::uint8_t, sizeof(PublicKey) + 1> input{};
    *put_bytes(input.data(), bloom_key_of(key)) = 1;
    std::array<std::uint64_t, 4> hashes{};
    lmmh_x64_128(input.data(), sizeof(PublicKey), 0, hashes.data());
    lmmh_x64_128(input.data(), input.size(), 0, &hashes[2]);
    const auto [a, b, c, d] = hashes;
    const std::array sums{a, b + d, a + 2 * d, b + 3 * c, a + 4 * c, b + 5 * d, a + 6 * d, b + 7 * c};
    BloomBits bits{};
    std::ranges::transform(sums, bits.begin(), [](std::uint64_t sum) {
        return static_cast<std::uint16_t>(sum % (8 * sizeof(BloomWords)));
    });
    return bits;
}

void BloomFilter::insert(const BloomBits& bits) noexcept {
    for (const std::uint16_t bit : bits) {
        words[bit / 64] |= std::uint64_t{1} << bit % 64;
    }
}

bool BloomFilter::holds(const BloomBits& bits) const noexcept {
    return std::ranges::all_of(bits, [this](std::uint16_t bit) { return has_bit(words, bit); });
}

bool BloomFilter::holds_any(const BloomBits& bits) const noexcept {
    return std::ranges::any_of(bits, [this](std::uint16_t bit) { return has_bit(words, bit); });
}

}  // namespace xylem
