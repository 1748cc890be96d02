#include "dataplane/packet/flow_hash.hpp"

#include <netinet/in.h>
#include <sodium.h>

#include "dataplane/packet/ip.hpp"

namespace xylem {

std::uint32_t FlowHash::of_bytes(ByteView bytes) const noexcept {
    std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
    crypto_shorthash(hash.data(), bytes.data(), bytes.size(), key.data());
    return load_native<std::uint32_t>(hash.data());
}

std::uint32_t FlowHash::of_packet(ByteView packet) const noexcept {
    const auto [protocol, start] = ip_payload(packet);
    const bool has_ports = (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP) &&
                           start != 0 && packet.size() >= start + 4;
    std::array<std::uint8_t, 37> tuple{protocol};
    put_bytes(put_bytes(&tuple[1], ip_addresses(packet)), packet.subspan(start, has_ports ? 4 : 0));
    return of_bytes(tuple);
}

}  // namespace xylem
