#pragma once

#include <netinet/in.h>

#include "dataplane/packet/ip.hpp"

// TCP and UDP headers. `ip_start` is 0 for a packet, and for an Ethernet frame what ip_start_of() gives.
namespace xylem {

// Where its fields are, and its flags.
struct TcpHeader {
    static constexpr std::size_t min_size = 20;
    static constexpr std::size_t sequence = 4;
    static constexpr std::size_t acknowledgement = 8;
    static constexpr std::size_t data_offset = 12;
    static constexpr std::size_t flags = 13;
    static constexpr std::size_t window = 14;
    static constexpr std::size_t checksum = 16;
    static constexpr std::size_t urgent = 18;

    static constexpr std::uint8_t fin = 0x01;
    static constexpr std::uint8_t push = 0x08;
    static constexpr std::uint8_t ack = 0x10;
    static constexpr std::uint8_t window_reduced = 0x80;
};

struct UdpHeader {
    static constexpr std::size_t size = 8;
    static constexpr std::size_t length = 4;
    static constexpr std::size_t checksum = 6;
};

// Where in a packet its whole TCP or UDP header is. All zeros if it has none.
struct L4Header {
    std::uint8_t protocol = 0;
    std::size_t start = 0;
    std::size_t end = 0;

    [[nodiscard]] bool is_tcp() const noexcept { return protocol == IPPROTO_TCP; }
    [[nodiscard]] bool is_udp() const noexcept { return protocol == IPPROTO_UDP; }
    [[nodiscard]] std::size_t checksum_offset() const noexcept {
        return is_tcp() ? TcpHeader::checksum : UdpHeader::checksum;
    }
};

inline L4Header l4_header_at(ByteView packet, std::uint8_t protocol, std::size_t at) noexcept {
    if (protocol == IPPROTO_UDP && at + UdpHeader::size <= packet.size()) {
        return {protocol, at, at + UdpHeader::size};
    }
    if (protocol != IPPROTO_TCP || at + TcpHeader::min_size > packet.size()) {
        return {};
    }
    const std::size_t size = (packet[at + TcpHeader::data_offset] >> 4) * std::size_t{4};
    return size >= TcpHeader::min_size && at + size <= packet.size() ? L4Header{protocol, at, at + size}
                                                                     : L4Header{};
}

// It finds none in a fragment, or behind options or extension headers.
inline L4Header l4_header_of(ByteView packet, std::size_t ip_start = 0) noexcept {
    const ByteView ip = ip_packet_in(packet, ip_start);
    const IpPayload payload = ip.empty() ? IpPayload() : ip_payload(ip);
    return payload.start != 0 ? l4_header_at(packet, payload.protocol, ip_start + payload.start) : L4Header{};
}

// Whether it has a TCP header, and the size that its IP header says.
inline bool is_whole_tcp(ByteView packet, std::size_t ip_start = 0) noexcept {
    return l4_header_of(packet, ip_start).is_tcp() && has_stated_size(packet.subspan(ip_start));
}

}  // namespace xylem
