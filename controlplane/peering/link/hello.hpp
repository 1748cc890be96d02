#pragma once

#include <tl/expected.hpp>

#include "common/crypto/identity.hpp"

// What each end of a link says first, and the beacon that invites a link.
namespace xylem {

inline constexpr std::size_t hello_head_size = 6;

struct Hello {
    PublicKey key{};
    std::uint8_t priority = 0;
    Bytes stream_versions;  // Of the sealed stream. A stock node has none.
};

// A password has at most 64 bytes, here and below.
Bytes encode_hello(const Identity& identity, std::string_view password, std::uint8_t priority,
                   ByteView stream_versions);

// The size of the whole hello, from its first hello_head_size bytes. Errors are for the operator.
tl::expected<std::size_t, std::string> hello_size(ByteView head);

tl::expected<Hello, std::string> decode_hello(ByteView wire, std::string_view password,
                                              const Signer& verifier);

struct Beacon {
    PublicKey key{};
    std::uint16_t port = 0;  // Of a TLS listener at the sender's address.
};

Bytes encode_beacon(const Beacon& beacon, std::string_view password);
// Empty for another version or another password.
std::optional<Beacon> decode_beacon(ByteView wire, std::string_view password);

}  // namespace xylem
