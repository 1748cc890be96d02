#pragma once

#include <optional>

#include "common/crypto/identity.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"

// The DHT's records and messages, as specified in docs/wire-formats.md.
namespace xylem {

// The first half of a key. Arithmetic on it wraps as the ring does.
using RingPlace = __uint128_t;

RingPlace ring_place(const PublicKey& key) noexcept;
// Of a full key, or of a partial one as bloom lookups use it, but with the unknown bits as zeros.
RingPlace target_place(const PublicKey& target) noexcept;

// Where a router is, in its own words. The signature also covers the root, which messages name only once.
struct DhtRecord {
    PublicKey key{};
    std::uint64_t seq = 0;  // In milliseconds.
    Path coords;
    Signature signature{};

    [[nodiscard]] Bytes signed_bytes(const PublicKey& root) const;
    bool operator==(const DhtRecord&) const = default;
};

struct DhtMessage {
    // In a request.
    static constexpr std::uint8_t wants_contacts = 1;
    static constexpr std::uint8_t wants_proof = 2;
    static constexpr std::uint8_t has_moved = 4;
    static constexpr std::uint8_t has_nearer_neighbour = 8;

    static constexpr std::size_t max_contacts = 4;
    // No reply's payload is larger than this many times its request's.
    static constexpr std::size_t max_gain = 3;

    bool is_reply = false;
    std::uint8_t flags = 0;
    std::uint64_t nonce = 0;
    PublicKey root{};
    DhtRecord sender;

    RingPlace target = 0;  // Of a request that wants contacts.
    // Of a reply.
    std::optional<Signature> proof;
    std::vector<DhtRecord> contacts;

    // What the sender of a reply signs to show that it is at its coordinates now.
    [[nodiscard]] Bytes proved_bytes(const PublicKey& asker) const;
};

std::optional<DhtMessage> decode_dht_message(const Traffic& traffic);
// A reply loses its last contacts until it is within `most` bytes. A request is padded to earn a full one.
Bytes encode(const DhtMessage& message, std::size_t most = SIZE_MAX);

}  // namespace xylem
