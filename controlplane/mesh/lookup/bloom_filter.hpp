#pragma once

#include "controlplane/mesh/wire/frames.hpp"

namespace xylem {

// The form in which keys go into filters: the partial key of the subnet. A full key and both of its
// partial keys give the same one.
PublicKey bloom_key_of(const PublicKey& key) noexcept;

// The bits that stand for one key.
using BloomBits = std::array<std::uint16_t, 8>;
BloomBits bloom_bits_of(const PublicKey& key) noexcept;

struct BloomFilter {
    BloomWords words{};

    void insert(const BloomBits& bits) noexcept;
    [[nodiscard]] bool holds(const BloomBits& bits) const noexcept;
    [[nodiscard]] bool holds_any(const BloomBits& bits) const noexcept;

    bool operator==(const BloomFilter&) const = default;
};

}  // namespace xylem
