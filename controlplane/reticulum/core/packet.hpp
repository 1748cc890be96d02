#pragma once

#include "controlplane/reticulum/core/crypto.hpp"

namespace xylem::rns {

inline constexpr std::size_t header_size = 19;  // Without a transport id.
inline constexpr unsigned max_hops = 128;
inline constexpr Duration time_per_hop = 6s;

enum class PacketType : std::uint8_t { data, announce, link_request, proof };
enum class Target : std::uint8_t { single, group, plain, link };

enum class Context : std::uint8_t {
    none = 0,
    part = 1,
    advertisement = 2,
    part_request = 3,
    hashmap_update = 4,
    resource_proof = 5,
    sender_cancel = 6,
    receiver_cancel = 7,
    cache_request = 8,
    request = 9,
    response = 0x0a,
    path_response = 0x0b,
    channel = 0x0e,
    keepalive = 0xfa,
    identify = 0xfb,
    close = 0xfc,
    round_trip = 0xfe,
    link_proof = 0xff,
};

// Their senders repeat them unchanged, so they pass the filter for duplicates.
constexpr bool may_repeat(Context context) noexcept {
    return context == Context::part || context == Context::part_request ||
           context == Context::resource_proof || context == Context::cache_request ||
           context == Context::channel || context == Context::keepalive;
}

// It only views its payload.
struct Packet {
    PacketType type = PacketType::data;
    Target target = Target::single;
    Hash destination{};
    Context context = Context::none;
    ByteView payload;
    std::uint8_t hops = 0;
    std::optional<Hash> transport;
    bool has_ratchet = false;

    // The same at every hop.
    [[nodiscard]] Digest hash() const noexcept;
    [[nodiscard]] std::size_t size() const noexcept {
        return header_size + (transport ? sizeof(Hash) : 0) + payload.size();
    }
};

std::optional<Packet> parse_packet(ByteView wire) noexcept;
// Replaces what `wire` held.
void encode(const Packet& packet, Bytes& wire);

// Link requests and their proofs may end in these three bytes.
struct Signalling {
    static constexpr std::size_t size = 3;
    static constexpr unsigned aes_256_cbc = 1;

    std::size_t mtu = base_mtu;
    unsigned mode = aes_256_cbc;

    // The defaults, if `tail` is empty.
    static Signalling parse(ByteView tail) noexcept;
    [[nodiscard]] std::array<std::uint8_t, size> bytes() const noexcept;
};

inline constexpr std::size_t link_request_size = 64;
inline constexpr std::size_t link_proof_size = 96;

inline bool has_size(const Packet& packet, std::size_t without_signalling) noexcept {
    return packet.payload.size() == without_signalling ||
           packet.payload.size() == without_signalling + Signalling::size;
}

// The request has_size(link_request_size).
Hash link_id_of(Packet request) noexcept;
// What the destination signs in a link proof.
Bytes link_proof_message(const Hash& link, ByteView fresh_key, ByteView signing_key, ByteView signalling);

}  // namespace xylem::rns
