#pragma once

#include "common/wire/ipv6.hpp"
#include "common/wire/session.hpp"

// Most packets in a session go from one key's own address to the other's. Their message leaves out both, and
// the payload length, as 6LoWPAN does (RFC 6282). The message is rewritten where it lies.
namespace xylem {

inline constexpr std::size_t elided_ipv6_size = 1 + 6;
inline constexpr std::size_t ipv6_elision_gain = 1 + ipv6_header_size - elided_ipv6_size;

// Returns the message as it is to be sealed, which is the same unless it is such a packet.
inline ByteSpan elide_addresses(ByteSpan message, const Ipv6Address& source,
                                const Ipv6Address& destination) noexcept {
    const ByteSpan packet = message.subspan(1);
    if (message[0] != static_cast<std::uint8_t>(Content::ipv6) || !is_ipv6(packet) ||
        load_be<std::uint16_t>(&packet[4]) != packet.size() - ipv6_header_size ||
        !same_bytes(packet.subspan(8, 16), source) || !same_bytes(packet.subspan(24, 16), destination)) {
        return message;
    }
    const ByteSpan elided = message.subspan(ipv6_elision_gain);
    elided[0] = static_cast<std::uint8_t>(Content::elided_ipv6);
    put_bytes(put_bytes(&elided[1], packet.first(4)), packet.subspan(6, 2));
    return elided;
}

// Needs ipv6_elision_gain bytes of room in front. Empty if the message cannot hold a packet.
inline ByteSpan restore_addresses(ByteSpan elided, const Ipv6Address& source,
                                  const Ipv6Address& destination) noexcept {
    if (elided.size() < elided_ipv6_size || elided.size() - elided_ipv6_size > 0xffff) {
        return {};
    }
    const ByteSpan message(elided.data() - ipv6_elision_gain, elided.size() + ipv6_elision_gain);
    message[0] = static_cast<std::uint8_t>(Content::ipv6);
    std::uint8_t* at = put_bytes(&message[1], elided.subspan(1, 4));
    store_be<std::uint16_t>(at, static_cast<std::uint16_t>(elided.size() - elided_ipv6_size));
    put_bytes(put_bytes(put_bytes(at + 2, elided.subspan(5, 2)), source), destination);
    return message;
}

}  // namespace xylem
