#include "dataplane/port/underlay.hpp"

#include <net/ethernet.h>
#include <netinet/in.h>

namespace xylem {
namespace {

constexpr std::size_t udp_header_size = 8;
constexpr std::uint8_t hop_limit = 64;

// These two return where the UDP header goes.
std::uint8_t* write_ipv4(std::uint8_t* ip, const LanePath& path, std::size_t udp_length) noexcept {
    constexpr std::uint32_t dont_fragment = 0x4000;  // Or probes would measure nothing.
    constexpr std::uint32_t ttl_and_protocol = hop_limit << 8 | IPPROTO_UDP;
    const std::uint64_t length = ipv4_header_size + udp_length;
    const auto source = load_be<std::uint32_t>(&path.source.bytes[12]);
    const auto destination = load_be<std::uint32_t>(&path.remote.address.bytes[12]);
    std::uint64_t sum = 0x4500 + dont_fragment + ttl_and_protocol + length + source + destination;
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    sum += sum >> 16;
    store_be<std::uint64_t>(ip, (0x4500ULL << 16 | length) << 32 | dont_fragment);
    store_be<std::uint64_t>(ip + 8, (std::uint64_t{ttl_and_protocol} << 16 | (~sum & 0xffff)) << 32 | source);
    store_be<std::uint32_t>(ip + 16, destination);
    return ip + ipv4_header_size;
}

std::uint8_t* write_ipv6(std::uint8_t* ip, const LanePath& path, std::size_t udp_length) noexcept {
    store_be<std::uint32_t>(ip, 6U << 28);
    store_be<std::uint16_t>(ip + 4, static_cast<std::uint16_t>(udp_length));
    ip[6] = IPPROTO_UDP;
    ip[7] = hop_limit;
    return put_bytes(put_bytes(ip + 8, path.source.bytes), path.remote.address.bytes);
}

}  // namespace

bool parse_underlay(ByteView frame, RxDatagram& datagram) noexcept {
    if (frame.size() < ethernet_header_size + underlay_overhead(true)) {
        return false;
    }
    const auto type = load_be<std::uint16_t>(&frame[12]);
    const ByteView ip = frame.subspan(ethernet_header_size);
    const bool v4 = type == ETHERTYPE_IP && ip[0] == 0x45 && ip[9] == IPPROTO_UDP;
    if (!v4 && (type != ETHERTYPE_IPV6 || ip.size() < underlay_overhead(false) || ip[6] != IPPROTO_UDP)) {
        return false;
    }
    const ByteView udp = ip.subspan(v4 ? ipv4_header_size : ipv6_header_size);
    const std::size_t length = load_be<std::uint16_t>(&udp[4]);
    if (length < udp_header_size || length > udp.size()) {
        return false;
    }
    datagram.source = {v4 ? IpAddress::from_wire(ip.subspan(12, 4)) : IpAddress{ipv6_source(ip)},
                       load_be<std::uint16_t>(udp.data())};
    datagram.payload = udp.first(length).subspan(udp_header_size);
    return true;
}

void write_underlay(ByteSpan frame, const LanePath& path, std::uint16_t source_port) noexcept {
    const bool v4 = path.remote.address.is_v4();
    const std::size_t udp_length = frame.size() - header_size_for(path.remote) + udp_header_size;
    store_be<std::uint16_t>(put_bytes(put_bytes(frame.data(), path.next_hop_mac), path.source_mac),
                            v4 ? ETHERTYPE_IP : ETHERTYPE_IPV6);
    std::uint8_t* ip = &frame[ethernet_header_size];
    std::uint8_t* udp = v4 ? write_ipv4(ip, path, udp_length) : write_ipv6(ip, path, udp_length);
    store_be<std::uint64_t>(
        udp, std::uint64_t{source_port} << 48 | std::uint64_t{path.remote.port} << 32 | udp_length << 16);
}

void add_udp_checksum(ByteSpan frame) noexcept {
    std::uint8_t* field = &frame[ethernet_header_size + ipv6_header_size + 6];
    store_be<std::uint16_t>(field, 0);
    store_be<std::uint16_t>(field, ipv6_payload_checksum(frame.subspan(ethernet_header_size)));
}

}  // namespace xylem
