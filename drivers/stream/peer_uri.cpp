#include "drivers/stream/peer_uri.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>
#include <sys/un.h>

#include <charconv>
#include <set>

#include "common/bytes.hpp"

namespace xylem {
namespace {

using Outcome = tl::expected<void, std::string>;

constexpr std::array<std::string_view, 9> scheme_names{"tcp",   "tls",      "unix", "ws", "wss",
                                                       "socks", "sockstls", "quic", "rns"};
constexpr std::size_t max_name_size = 255;  // Of a host, and of each SOCKS field.

auto refuse(std::string why) {
    return tl::make_unexpected(std::move(why));
}

// Removes and returns all before the first `separator`, which is removed too.
std::string_view take_until(std::string_view& text, char separator) {
    const std::string_view head = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(head.size() + 1, text.size()));
    return head;
}

std::optional<std::string> percent_decode(std::string_view text, bool plus_is_space = false) {
    std::string decoded;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (text[i] != '%') {
            decoded += plus_is_space && text[i] == '+' ? ' ' : text[i];
            continue;
        }
        const auto byte = from_hex(text.substr(i + 1, 2));
        if (!byte || byte->empty()) {
            return std::nullopt;
        }
        decoded += static_cast<char>(byte->front());
        i += 2;
    }
    return decoded;
}

template <typename Number>
bool parse_number(std::string_view text, Number& number) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
    return error == std::errc() && end == text.data() + text.size();
}

// Go's notation: 90s, 1.5m, 1h30m.
std::optional<Duration> parse_duration(std::string_view text) {
    constexpr std::array<std::pair<std::string_view, double>, 6> units{
        {{"ns", 1e-9}, {"us", 1e-6}, {"ms", 1e-3}, {"s", 1}, {"m", 60}, {"h", 3600}}};
    constexpr std::string_view digits = "0123456789.";
    constexpr double year = 365 * 86400;
    double seconds = 0;
    while (!text.empty()) {
        const std::string_view number = text.substr(0, text.find_first_not_of(digits));
        text.remove_prefix(number.size());
        const std::string_view name = text.substr(0, text.find_first_of(digits));
        text.remove_prefix(name.size());
        const auto* unit = std::ranges::find(units, name, &std::pair<std::string_view, double>::first);
        double amount = 0;
        if (unit == units.end() || !parse_number(number, amount)) {
            return std::nullopt;
        }
        seconds += amount * unit->second;
    }
    return std::chrono::duration_cast<Duration>(std::chrono::duration<double>(std::min(seconds, year)));
}

bool is_host_name(std::string_view name) {
    return name.size() <= max_name_size && std::ranges::all_of(name, [](unsigned char letter) {
               return std::isalnum(letter) != 0 || letter == '-' || letter == '.' || letter == '_';
           });
}

Outcome parse_ipv6_host(std::string_view text, HostPort& address) {
    address.host = take_until(text, '%');
    // The standard writes the zone's sign as %25. People write it bare.
    address.zone = text.starts_with("25") && text.size() > 2 ? text.substr(2) : text;
    if (in6_addr parsed{}; inet_pton(AF_INET6, address.host.c_str(), &parsed) != 1) {
        return refuse("the brackets hold no IPv6 address; write it like [2001:db8::1]:9001");
    }
    return {};
}

Outcome parse_host_port(std::string_view text, UriUse use, HostPort& address) {
    const std::size_t colon = text.rfind(':');
    if (colon == std::string_view::npos || text.ends_with(']')) {
        return refuse("the port is missing; write host:port, such as peer.example.net:9001");
    }
    if (!parse_number(text.substr(colon + 1), address.port) || (address.port == 0 && use == UriUse::dial)) {
        return refuse("the port must be a number from 1 to 65535");
    }
    const std::string_view host = text.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']')) {
        return parse_ipv6_host(host.substr(1, host.size() - 2), address);
    }
    if (host.find(':') != std::string_view::npos) {
        return refuse("an IPv6 address needs brackets; write it like [2001:db8::1]:9001");
    }
    if (!is_host_name(host) || (host.empty() && use == UriUse::dial)) {
        return refuse("the host must be a name or an IP address, as in peer.example.net:9001");
    }
    address.host = host;
    return {};
}

Outcome parse_credentials(std::string_view text, PeerUri& uri) {
    if (!uri.is_socks()) {
        return refuse("only a SOCKS proxy takes user:password@; a link password goes in ?password=");
    }
    const auto user = percent_decode(take_until(text, ':'));
    const auto password = percent_decode(text);
    if (!user || !password) {
        return refuse("the proxy's credentials hold a stray %; write it as %25");
    }
    if (user->empty() || user->size() > max_name_size || password->size() > max_name_size) {
        return refuse("the proxy's user name must have 1 to 255 bytes, and its password at most 255");
    }
    uri.socks_user = *user;
    uri.socks_password = *password;
    return {};
}

Outcome parse_socket_path(std::string_view text, PeerUri& uri) {
    uri.path = percent_decode(text).value_or("");
    if (!uri.path.starts_with('/') || uri.path.ends_with('/') || uri.path.find('\0') != std::string::npos) {
        return refuse("a UNIX socket needs an absolute path; write it like unix:///run/peer.sock");
    }
    if (uri.path.size() >= sizeof(sockaddr_un::sun_path)) {
        return refuse("the path of a UNIX socket can have at most 107 bytes; choose a shorter one");
    }
    return {};
}

Outcome parse_destination(std::string_view text, UriUse use, PeerUri& uri) {
    if (use == UriUse::listen) {
        return text.empty() ? Outcome()
                            : refuse("write rns:// alone; `xylem rns status` then shows the destination");
    }
    // Reticulum's tools print hashes in angle brackets.
    const auto hash =
        from_hex(text.starts_with('<') && text.ends_with('>') ? text.substr(1, text.size() - 2) : text);
    if (!hash || hash->size() != uri.destination.size()) {
        return refuse(
            "rns:// takes the 32 hex digits of the peer's peering_destination; see `xylem rns status` there");
    }
    put_bytes(uri.destination.data(), *hash);
    uri.identity = uri.display = "rns://" + to_hex(*hash);
    return {};
}

// `text` is all between "://" and the query.
Outcome parse_place(std::string_view text, UriUse use, PeerUri& uri) {
    const std::string prefix = fmt::format("{}://", scheme_name(uri.scheme));
    uri.identity = uri.display = uri.masked = prefix + std::string(text);
    // As part of a path it would be shown to all, and protect nothing.
    if (text.find("password=", text.find('/')) != std::string_view::npos) {
        return refuse("password= is in the path; options follow a ?, as in host:9001?password=...");
    }
    if (uri.scheme == Scheme::rns) {
        return parse_destination(text, use, uri);
    }
    if (uri.scheme == Scheme::unix_socket) {
        return parse_socket_path(text, uri);
    }
    if (const std::size_t at = text.substr(0, text.find('/')).rfind('@'); at != std::string_view::npos) {
        if (auto parsed = parse_credentials(text.substr(0, at), uri); !parsed) {
            return parsed;
        }
        text.remove_prefix(at + 1);
        uri.display = prefix + std::string(text);
        uri.masked = fmt::format("{}***@{}", prefix, text);
    }
    if (auto parsed = parse_host_port(take_until(text, '/'), use, uri.address); !parsed) {
        return parsed;
    }
    if (uri.is_socks()) {
        if (text.empty()) {
            return refuse("the peer is missing; write socks://proxy:port/peer:port");
        }
        return parse_host_port(text.substr(0, text.find_last_not_of('/') + 1), use, uri.socks_target);
    }
    if (uri.scheme == Scheme::ws || uri.scheme == Scheme::wss) {
        uri.path = fmt::format("/{}", text);
    } else if (!text.empty()) {
        return refuse("this scheme takes no path; options follow a ?, as in host:9001?password=...");
    }
    return {};
}

Outcome parse_option(std::string_view name, const std::string& value, UriUse use, PeerUri& uri) {
    if (name == "key") {
        const auto key = from_hex(value);
        if (use == UriUse::listen) {
            return refuse("a listener cannot pin a key; list it among the allowed keys instead");
        }
        if (!key || key->size() != sizeof(PublicKey)) {
            return refuse("key= must be the peer's public key as 64 hex digits");
        }
        uri.pinned_keys.push_back(load_array<sizeof(PublicKey)>(key->data()));
    } else if (name == "priority") {
        if (!parse_number(value, uri.priority)) {
            return refuse("priority= must be a number from 0 to 255");
        }
    } else if (name == "password") {
        if (value.size() > max_link_password) {
            return refuse("password= can have at most 64 bytes; choose a shorter one at both ends");
        }
        uri.password = value;
    } else if (name == "sni") {
        if (!is_host_name(value)) {
            return refuse("sni= must be a host name, such as peer.example.net");
        }
        uri.sni = value;
    } else if (name == "maxbackoff") {
        uri.max_backoff = parse_duration(value).value_or(0s);
        if (uri.max_backoff < least_max_backoff) {
            return refuse("maxbackoff= must be a duration of 5s or more, such as 90s, 5m or 1h30m");
        }
    } else if (name == "origin") {
        uri.origins.push_back(value);
    } else {
        return refuse(
            "unknown option; use key, priority, password, sni, maxbackoff or origin, and write an & in a "
            "password as %26");
    }
    return {};
}

Outcome parse_query(std::string_view query, UriUse use, PeerUri& uri) {
    std::set<std::string_view> seen;
    for (char separator = '?'; !query.empty();) {
        std::string_view value = take_until(query, '&');
        if (value.empty()) {
            continue;
        }
        const std::string_view name = take_until(value, '=');
        const auto decoded = percent_decode(value, true);
        if (!decoded) {
            return refuse("an option holds a stray %; write it as %25");
        }
        if (auto parsed = parse_option(name, *decoded, use, uri); !parsed) {
            return parsed;
        }
        if (name != "key" && name != "origin" && !seen.insert(name).second) {
            return refuse(fmt::format("{}= is given twice; remove one", name));
        }
        uri.masked += fmt::format("{}{}={}", separator, name, name == "password" ? "***" : value);
        separator = '&';
    }
    return {};
}

Outcome parse_scheme(std::string name, UriUse use, PeerUri& uri) {
    std::ranges::transform(name, name.begin(), [](unsigned char letter) { return std::tolower(letter); });
    const auto* known = std::ranges::find(scheme_names, name);
    if (known == scheme_names.end()) {
        return refuse(
            "the URI must start with tcp://, tls://, unix://, ws://, wss://, socks://, sockstls:// or "
            "rns://");
    }
    uri.scheme = static_cast<Scheme>(known - scheme_names.begin());
    if (use == UriUse::listen && uri.scheme == Scheme::wss) {
        return refuse("wss:// cannot listen; listen on ws:// behind a reverse proxy that adds TLS");
    }
    if (use == UriUse::listen && uri.is_socks()) {
        return refuse("SOCKS cannot listen; listen on tcp:// or tls://");
    }
    return {};
}

}  // namespace

tl::expected<PeerUri, std::string> parse_peer_uri(std::string_view text, UriUse use) {
    PeerUri uri{.text = std::string(text)};
    const std::size_t mark = text.find("://");
    if (auto parsed = parse_scheme(uri.text.substr(0, mark == std::string::npos ? 0 : mark), use, uri);
        !parsed) {
        return refuse(parsed.error());
    }
    text.remove_prefix(mark + 3);
    const std::string_view place = take_until(text, '?');
    if (printable(uri.text) != uri.text || uri.text.find('#') != std::string::npos ||
        place.find(' ') != std::string_view::npos) {
        return refuse("the URI holds a #, a space or a control character; percent-encode it (# is %23)");
    }
    return parse_place(place, use, uri).and_then([&] { return parse_query(text, use, uri); }).map([&] {
        return std::move(uri);
    });
}

std::string_view scheme_name(Scheme scheme) noexcept {
    return scheme_names[static_cast<std::size_t>(scheme)];
}

std::string format_host_port(const HostPort& address) {
    return address.host.find(':') == std::string::npos ? fmt::format("{}:{}", address.host, address.port)
                                                       : fmt::format("[{}]:{}", address.host, address.port);
}

}  // namespace xylem
