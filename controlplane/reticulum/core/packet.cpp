#include "controlplane/reticulum/core/packet.hpp"

#include "common/wire/codec.hpp"

namespace xylem::rns {
namespace {

constexpr std::uint8_t two_addresses = 0x40;
constexpr std::uint8_t in_transport = 0x10;
constexpr std::uint8_t ratchet_flag = 0x20;

std::uint8_t kind_bits(const Packet& packet) noexcept {
    return static_cast<unsigned>(packet.target) << 2 | static_cast<unsigned>(packet.type);
}

}  // namespace

Digest Packet::hash() const noexcept {
    std::array<std::uint8_t, 2 + sizeof(Hash)> head{kind_bits(*this)};
    *put_bytes(&head[1], destination) = static_cast<std::uint8_t>(context);
    return sha256({head, payload});
}

std::optional<Packet> parse_packet(ByteView wire) noexcept {
    WireReader reader(wire);
    const auto flags = reader.be<std::uint8_t>();
    Packet packet{.type = static_cast<PacketType>(flags & 3),
                  .target = static_cast<Target>(flags >> 2 & 3),
                  .hops = reader.be<std::uint8_t>(),
                  .has_ratchet = (flags & ratchet_flag) != 0};
    if ((flags & two_addresses) != 0) {
        packet.transport = reader.array<sizeof(Hash)>();
    }
    packet.destination = reader.array<sizeof(Hash)>();
    packet.context = static_cast<Context>(reader.be<std::uint8_t>());
    packet.payload = reader.rest();
    return !packet.payload.empty() && packet.hops < max_hops ? std::optional(packet) : std::nullopt;
}

void encode(const Packet& packet, Bytes& wire) {
    wire.resize(packet.size());
    wire[0] = kind_bits(packet) | (packet.transport ? two_addresses | in_transport : 0) |
              (packet.has_ratchet ? ratchet_flag : 0);
    wire[1] = packet.hops;
    std::uint8_t* next = packet.transport ? put_bytes(&wire[2], *packet.transport) : &wire[2];
    next = put_bytes(next, packet.destination);
    *next = static_cast<std::uint8_t>(packet.context);
    put_bytes(next + 1, packet.payload);
}

Signalling Signalling::parse(ByteView tail) noexcept {
    if (tail.size() != size) {
        return {};
    }
    return {std::size_t{tail[0] & 0x1fU} << 16 | load_be<std::uint16_t>(&tail[1]), tail[0] / 32U};
}

std::array<std::uint8_t, Signalling::size> Signalling::bytes() const noexcept {
    return {static_cast<std::uint8_t>(mode << 5 | mtu >> 16), static_cast<std::uint8_t>(mtu >> 8),
            static_cast<std::uint8_t>(mtu)};
}

Hash link_id_of(Packet request) noexcept {
    request.payload = request.payload.first(link_request_size);
    return truncated(request.hash());
}

Bytes link_proof_message(const Hash& link, ByteView fresh_key, ByteView signing_key, ByteView signalling) {
    return joined({link, fresh_key, signing_key, signalling});
}

}  // namespace xylem::rns
