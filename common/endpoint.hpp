#pragma once

#include <sys/socket.h>

#include <optional>

#include "common/address.hpp"
#include "common/bytes.hpp"

namespace xylem {

// An address of the underlay. IPv4 is held as ::ffff:a.b.c.d, so that one type serves both.
struct IpAddress {
    Ipv6Address bytes{};

    // From 4 or 16 bytes.
    static IpAddress from_wire(ByteView wire) noexcept {
        IpAddress address{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff}};
        put_bytes(address.bytes.data() + address.bytes.size() - wire.size(), wire);
        return address;
    }
    [[nodiscard]] bool is_v4() const noexcept {
        return load_native<std::uint64_t>(bytes.data()) == 0 && load_be<std::uint32_t>(&bytes[8]) == 0xffff;
    }
    // The same as comparing with from_wire(), but with no copy and no call.
    [[nodiscard]] bool is(ByteView wire) const noexcept {
        return wire.size() == 4 ? is_v4() && same_bytes(ByteView(bytes).last<4>(), wire.first<4>())
                                : same_bytes(bytes, wire.first<16>());
    }
    [[nodiscard]] bool is_link_local() const noexcept {
        return bytes[0] == 0xfe && (bytes[1] & 0xc0) == 0x80;
    }
    [[nodiscard]] ByteView wire() const noexcept { return ByteView(bytes).last(is_v4() ? 4 : 16); }

    auto operator<=>(const IpAddress&) const = default;
};

struct Endpoint {
    IpAddress address;
    std::uint16_t port = 0;
    std::uint32_t scope = 0;  // The interface of a link-local address.

    static std::optional<Endpoint> from_sockaddr(const sockaddr* from) noexcept;

    auto operator<=>(const Endpoint&) const = default;
};

// Fills `to` in the address's own family and returns the length.
socklen_t to_sockaddr(const Endpoint& endpoint, sockaddr_storage& to) noexcept;

std::string format_address(const IpAddress& address);
// "192.0.2.1:9001" or "[2001:db8::1]:9001".
std::string format_endpoint(const Endpoint& endpoint);

}  // namespace xylem
