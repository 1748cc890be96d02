#pragma once

#include "common/wire/ipv6.hpp"

// Packets of either family, and the Ethernet frames around them.
namespace xylem {

inline constexpr std::size_t ipv4_header_size = 20;
inline constexpr std::size_t ipv4_id = 4;  // Where the field is.

inline bool is_ipv4(ByteView packet) noexcept {
    return packet.size() >= ipv4_header_size && packet[0] >> 4 == 4;
}

// The rest is for a packet that is one or the other. This gives the source, then the destination.
inline ByteView ip_addresses(ByteView packet) noexcept {
    return packet[0] >> 4 == 4 ? packet.subspan(12, 8) : packet.subspan(8, 32);
}

inline ByteView ip_source(ByteView packet) noexcept {
    return ip_addresses(packet).first(ip_addresses(packet).size() / 2);
}

inline ByteView ip_destination(ByteView packet) noexcept {
    return ip_addresses(packet).last(ip_addresses(packet).size() / 2);
}

inline bool has_stated_size(ByteView packet) noexcept {
    return packet.size() == (is_ipv4(packet) ? load_be<std::uint16_t>(&packet[2])
                                             : ipv6_header_size + load_be<std::uint16_t>(&packet[4]));
}

// `header` includes IPv4's options.
inline void set_ip_size(ByteSpan header, std::size_t size) noexcept {
    if (is_ipv4(header)) {
        store_be<std::uint16_t>(&header[2], static_cast<std::uint16_t>(size));
        store_be<std::uint16_t>(&header[10], 0);
        store_be<std::uint16_t>(&header[10], Checksum().add(header).value());
    } else {
        store_be<std::uint16_t>(&header[4], static_cast<std::uint16_t>(size - ipv6_header_size));
    }
}

struct IpPayload {
    std::uint8_t protocol = 0;
    std::size_t start = 0;  // 0 for a fragment, or behind IPv4 options.
};

inline IpPayload ip_payload(ByteView packet) noexcept {
    if (packet[0] >> 4 == 6) {
        return {packet[6], ipv6_header_size};
    }
    const bool is_plain = packet[0] == 0x45 && (load_be<std::uint16_t>(&packet[6]) & 0x3fff) == 0;
    return {packet[9], is_plain ? ipv4_header_size : 0};
}

inline constexpr std::size_t ethernet_header_size = 14;
inline constexpr std::size_t vlan_tag_size = 4;
inline constexpr std::uint8_t not_ip = 255;

// Empty unless a packet of either family starts there.
inline ByteView ip_packet_in(ByteView bytes, std::size_t ip_start) noexcept {
    const ByteView packet = ip_start != not_ip ? bytes.subspan(ip_start) : ByteView();
    return is_ipv6(packet) || is_ipv4(packet) ? packet : ByteView();
}

inline bool is_vlan_tag(ByteView frame, std::size_t at) noexcept {
    return frame.size() >= at + vlan_tag_size + 2 &&
           (load_be<std::uint16_t>(&frame[at]) == 0x8100 || load_be<std::uint16_t>(&frame[at]) == 0x88a8);
}

// These two are for a frame that has its header. Where the IP packet starts, behind up to two tags.
inline std::uint8_t ip_start_of(ByteView frame) noexcept {
    std::uint8_t at = 12;
    while (at < 12 + 2 * vlan_tag_size && is_vlan_tag(frame, at)) {
        at += vlan_tag_size;
    }
    const auto type = load_be<std::uint16_t>(&frame[at]);
    const ByteView packet = frame.subspan(at + 2);
    return (type == 0x0800 && is_ipv4(packet)) || (type == 0x86dd && is_ipv6(packet)) ? at + 2 : not_ip;
}

inline std::uint16_t vlan_of(ByteView frame) noexcept {
    return is_vlan_tag(frame, 12) ? load_be<std::uint16_t>(&frame[14]) & 0xfff : 0;
}

}  // namespace xylem
