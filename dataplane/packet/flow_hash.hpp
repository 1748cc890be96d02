#pragma once

#include "common/bytes.hpp"

namespace xylem {

// SipHash under a secret key, so that relays can tell flows apart but learn nothing about their ports. All
// workers have the same key.
struct FlowHash {
    [[nodiscard]] std::uint32_t of_bytes(ByteView bytes) const noexcept;
    // Of the 5-tuple of an IPv4 or IPv6 packet.
    [[nodiscard]] std::uint32_t of_packet(ByteView packet) const noexcept;

    std::array<std::uint8_t, 16> key{};
};

}  // namespace xylem
