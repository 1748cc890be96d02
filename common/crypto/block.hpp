#pragma once

#include "common/bytes.hpp"

namespace xylem {

// Two big-endian words, joined in a register. The cipher loads its input a block at a time, and a load that
// spans several stores must wait until all have reached the cache, which takes as long as sealing a header.
class Block {
public:
    Block(std::uint64_t first, std::uint64_t second) noexcept
        : words_{swap_bytes(first), swap_bytes(second)} {}

    [[nodiscard]] const std::uint8_t* data() const noexcept {
        return reinterpret_cast<const std::uint8_t*>(&words_);
    }

private:
    [[gnu::vector_size(16)]] std::uint64_t words_;
};

}  // namespace xylem
