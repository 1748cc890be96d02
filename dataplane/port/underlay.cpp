#include "dataplane/port/underlay.hpp"

#include <net/ethernet.h>
#include <netinet/in.h>

#include "dataplane/packet/ip.hpp"

namespace xylem {
namespace {

constexpr std::size_t udp_header_size = 8;
constexpr std::uint8_t hop_limit = 64;

}  // namespace

std::optional<UnderlayDatagram> parse_underlay(ByteView frame) noexcept {
    if (frame.size() < UnderlayHeader::ipv4_headers) {
        return std::nullopt;
    }
    const auto type = load_be<std::uint16_t>(&frame[12]);
    const ByteView ip = frame.subspan(ETHER_HDR_LEN);
    const bool v4 = type == ETHERTYPE_IP && ip[0] == 0x45 && ip[9] == IPPROTO_UDP;
    if (!v4 &&
        (type != ETHERTYPE_IPV6 || frame.size() < UnderlayHeader::ipv6_headers || ip[6] != IPPROTO_UDP)) {
        return std::nullopt;
    }
    const ByteView udp = ip.subspan(v4 ? ipv4_header_size : ipv6_header_size);
    const std::size_t length = load_be<std::uint16_t>(&udp[4]);
    if (length < udp_header_size || length > udp.size()) {
        return std::nullopt;
    }
    const IpAddress source = v4 ? IpAddress::from_wire(ip.subspan(12, 4)) : IpAddress{ipv6_source(ip)};
    return UnderlayDatagram{{source, load_be<std::uint16_t>(udp.data())},
                            udp.first(length).subspan(udp_header_size)};
}

UdpDatagram read_own_underlay(ByteView frame) noexcept {
    const bool v4 = load_be<std::uint16_t>(&frame[12]) == ETHERTYPE_IP;
    const ByteView ip = frame.subspan(ETHER_HDR_LEN);
    const ByteView udp = ip.subspan(v4 ? ipv4_header_size : ipv6_header_size);
    const auto address_at = [&](std::size_t in_v4, std::size_t in_v6) {
        return v4 ? IpAddress::from_wire(ip.subspan(in_v4, 4)) : IpAddress::from_wire(ip.subspan(in_v6, 16));
    };
    return {{address_at(16, 24), load_be<std::uint16_t>(&udp[2])},
            address_at(12, 8),
            udp.subspan(udp_header_size)};
}

UnderlayHeader::UnderlayHeader(const LanePath& path, std::uint16_t source_port) noexcept {
    const bool v4 = path.remote.address.is_v4();
    size_ = v4 ? ipv4_headers : ipv6_headers;
    store_be<std::uint16_t>(put_bytes(put_bytes(bytes_.data(), path.next_hop_mac), path.source_mac),
                            v4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    std::uint8_t* ip = &bytes_[ETHER_HDR_LEN];
    const std::size_t address_size = v4 ? 4 : 16;
    std::uint8_t* udp =
        put_bytes(put_bytes(ip + (v4 ? 12 : 8), ByteView(path.source.bytes).last(address_size)),
                  path.remote.address.wire());
    store_be<std::uint16_t>(udp, source_port);
    store_be<std::uint16_t>(udp + 2, path.remote.port);
    if (v4) {
        ip[0] = 0x45;
        ip[6] = 0x40;  // Don't fragment, or probes would measure nothing.
        ip[8] = hop_limit;
        ip[9] = IPPROTO_UDP;
        ipv4_sum_ = static_cast<std::uint16_t>(~Checksum().add({ip, ipv4_header_size}).value());
    } else {
        ip[0] = 0x60;
        ip[6] = IPPROTO_UDP;
        ip[7] = hop_limit;
    }
}

void UnderlayHeader::finish(std::uint8_t* frame, std::size_t payload_size) const noexcept {
    std::uint8_t* ip = frame + ETHER_HDR_LEN;
    std::uint8_t* udp = frame + size_ - udp_header_size;
    const auto udp_length = static_cast<std::uint16_t>(udp_header_size + payload_size);
    store_be<std::uint16_t>(udp + 4, udp_length);
    if (size_ == ipv4_headers) {  // Here UDP may go without a checksum.
        const auto length = static_cast<std::uint16_t>(ipv4_header_size + udp_length);
        const std::uint32_t sum = std::uint32_t{ipv4_sum_} + length;
        store_be<std::uint16_t>(ip + 2, length);
        store_be<std::uint16_t>(ip + 10, static_cast<std::uint16_t>(~(sum + (sum >> 16))));
    } else {
        store_be<std::uint16_t>(ip + 4, udp_length);
    }
}

void UnderlayHeader::add_checksum(ByteSpan frame) noexcept {
    std::uint8_t* field = &frame[ipv6_headers - 2];
    store_be<std::uint16_t>(field, 0);
    store_be<std::uint16_t>(field, ipv6_payload_checksum(frame.subspan(ETHER_HDR_LEN)));
}

}  // namespace xylem
