#include "perf/dpdk/packets.hpp"

#include <fmt/core.h>
#include <net/ethernet.h>
#include <netinet/in.h>

#include "common/crypto/random.hpp"
#include "common/failure.hpp"
#include "common/wire/ipv6.hpp"
#include "dataplane/packet/ip.hpp"

namespace xylem {
namespace {

constexpr std::uint8_t inner_network = 100;
constexpr std::uint8_t experimental_protocol = 253;  // RFC 3692.

}  // namespace

std::uint8_t* put_ethernet_header(std::uint8_t* to) noexcept {
    return put_bytes(to, std::array<std::uint8_t, ethernet_header_size>{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1,
                                                                        ETHERTYPE_IP >> 8, 0});
}

std::uint8_t* put_ipv4_header(std::uint8_t* to, std::size_t size, std::uint8_t protocol,
                              std::uint8_t network) noexcept {
    std::array<std::uint8_t, ipv4_header_size> header{
        0x45, 0, 0, 0, 0, 0, 0, 0, 64, protocol, 0, 0, 198, 18, network, 1, 198, 18, network, 2};
    store_be<std::uint16_t>(&header[2], static_cast<std::uint16_t>(size));
    store_be<std::uint16_t>(&header[10], Checksum().add(header).value());
    return put_bytes(to, header);
}

const Bytes& TestPackets::of_size(std::size_t size) {
    const auto [entry, is_new] = by_size_.try_emplace(size, size);
    if (is_new) {
        SeededRandom(size).fill(entry->second);
        put_ipv4_header(entry->second.data(), size, experimental_protocol, inner_network);
    }
    return entry->second;
}

void TestPackets::check(ByteView packet) {
    const auto sent = by_size_.find(packet.size());
    if (sent == by_size_.end() || !same_bytes(packet, sent->second)) {
        throw Failure(fmt::format("a packet of {} bytes arrived damaged", packet.size()));
    }
    ++checked_;
}

}  // namespace xylem
