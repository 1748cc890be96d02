#include "dataplane/packet/offload.hpp"

namespace xylem {

bool finish_checksum(const TunHeader& header, ByteSpan packet) noexcept {
    const std::size_t field = std::size_t{header.checksum_start} + header.checksum_offset;
    if ((header.flags & TunHeader::needs_checksum) == 0) {
        return true;
    }
    if (field + 2 > packet.size()) {
        return false;
    }
    store_be<std::uint16_t>(&packet[field],
                            Checksum().add(packet.subspan(header.checksum_start)).nonzero_value());
    return true;
}

TunHeader gso_header(ByteView packet, std::uint16_t gso_size, std::size_t ip_start) noexcept {
    const L4Header l4 = l4_header_of(packet, ip_start);
    const std::uint8_t tcp =
        is_ipv4(packet.subspan(ip_start)) ? TunHeader::tcp_over_ipv4 : TunHeader::tcp_over_ipv6;
    return {.flags = TunHeader::needs_checksum,
            .gso_type = l4.is_udp() ? TunHeader::udp : tcp,
            .headers_size = static_cast<std::uint16_t>(l4.end),
            .gso_size = gso_size,
            .checksum_start = static_cast<std::uint16_t>(l4.start),
            .checksum_offset = static_cast<std::uint16_t>(l4.checksum_offset())};
}

}  // namespace xylem
