#pragma once

#include <tl/expected.hpp>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/key.hpp"
#include "common/time.hpp"

namespace xylem {

// quic parses, so that a stock configuration loads, but no carrier speaks it.
enum class Scheme : std::uint8_t { tcp, tls, unix_socket, ws, wss, socks, sockstls, quic, rns };

enum class UriUse : std::uint8_t { dial, listen };

inline constexpr std::size_t max_link_password = 64;
inline constexpr Duration default_max_backoff = 60s;
inline constexpr Duration least_max_backoff = 5s;

struct HostPort {
    std::string host;  // A name or a literal, without brackets. Empty for a listener on every address.
    std::string zone;  // The interface of a link-local IPv6 literal.
    std::uint16_t port = 0;

    bool operator==(const HostPort&) const = default;
};

// Where to dial or listen, and how. The fields are percent-decoded.
struct PeerUri {
    Scheme scheme = Scheme::tcp;
    HostPort address;  // With SOCKS, the proxy's.
    std::string path;  // The file of a UNIX socket, or the HTTP path of a WebSocket as it was written.

    std::array<std::uint8_t, 16> destination{};  // To dial over Reticulum.
    HostPort socks_target;
    std::string socks_user;
    std::string socks_password;

    std::vector<PublicKey> pinned_keys;
    std::uint8_t priority = 0;
    std::string password;
    std::string sni;
    Duration max_backoff = default_max_backoff;
    std::vector<std::string> origins;

    std::string text;      // As written, secrets included.
    std::string identity;  // Without the query. With the source interface, it names a configured peer.
    std::string display;   // Without the query and SOCKS credentials: for logs and status.
    std::string masked;    // As written, but with *** for each secret.

    [[nodiscard]] bool is_socks() const noexcept {
        return scheme == Scheme::socks || scheme == Scheme::sockstls;
    }
    bool operator==(const PeerUri&) const = default;
};

// The error names the fix. It quotes nothing, since a slip can put a password in any part of a URI.
tl::expected<PeerUri, std::string> parse_peer_uri(std::string_view text, UriUse use);

std::string_view scheme_name(Scheme scheme) noexcept;
// "example.net:9001" or "[2001:db8::1]:9001", without the zone.
std::string format_host_port(const HostPort& address);

struct PeerConfig {
    PeerUri uri;
    std::string interface;  // To dial from. Empty: the kernel chooses.
    std::optional<std::uint32_t> cost;
    std::optional<std::uint64_t> rate;  // Bits a second.
};

// Discovery on the interfaces whose name `regex` (ECMAScript, unanchored) matches. The first match counts.
struct MulticastConfig {
    std::string regex;
    bool beacon = true;
    bool listen = true;
    std::uint16_t port = 0;  // Of the TLS listener. 0: any.
    std::uint8_t priority = 0;
    std::string password;
};

}  // namespace xylem
