#pragma once

#include <net/ethernet.h>
#include <netinet/in.h>

#include "common/wire/ipv6.hpp"

namespace xylem {

// What the exception path needs to know of an Ethernet frame.
struct Dissected {
    std::uint16_t type = 0;
    // The rest is set only for a whole IP packet without options, with 8 bytes or more behind its header.
    std::uint8_t protocol = 0;
    ByteView addresses;
    ByteView transport;

    explicit Dissected(ByteView frame) noexcept {
        if (frame.size() < ETHER_HDR_LEN + 28) {
            return;
        }
        type = load_be<std::uint16_t>(&frame[12]);
        const ByteView ip = frame.subspan(ETHER_HDR_LEN);
        const bool v4 =
            type == ETHERTYPE_IP && ip[0] == 0x45 && (load_be<std::uint16_t>(&ip[6]) & 0x3fff) == 0;
        const std::size_t start = v4 ? 20 : ipv6_header_size;
        const std::size_t end = v4 ? load_be<std::uint16_t>(&ip[2]) : start + load_be<std::uint16_t>(&ip[4]);
        if ((v4 || type == ETHERTYPE_IPV6) && end >= start + 8 && end <= ip.size()) {
            protocol = ip[v4 ? 9 : 6];
            addresses = v4 ? ip.subspan(12, 8) : ip.subspan(8, 32);
            transport = ip.first(end).subspan(start);
        }
    }

    [[nodiscard]] ByteView source() const noexcept { return addresses.first(addresses.size() / 2); }
    [[nodiscard]] ByteView destination() const noexcept { return addresses.last(addresses.size() / 2); }
    [[nodiscard]] bool is_tcp() const noexcept { return protocol == IPPROTO_TCP && transport.size() >= 20; }
    [[nodiscard]] bool is_udp() const noexcept { return protocol == IPPROTO_UDP; }
    // For TCP and UDP.
    [[nodiscard]] std::uint16_t source_port() const noexcept {
        return load_be<std::uint16_t>(transport.data());
    }
    [[nodiscard]] std::uint16_t destination_port() const noexcept {
        return load_be<std::uint16_t>(&transport[2]);
    }
};

}  // namespace xylem
