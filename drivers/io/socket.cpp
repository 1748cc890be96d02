#include "drivers/io/socket.hpp"

#include <arpa/inet.h>

#include <system_error>

namespace xylem {
namespace {

std::optional<Endpoint> endpoint_by(decltype(::getsockname) query, int socket) noexcept {
    sockaddr_storage storage{};
    socklen_t size = sizeof storage;
    auto* address = reinterpret_cast<sockaddr*>(&storage);
    return query(socket, address, &size) == 0 ? Endpoint::from_sockaddr(address) : std::nullopt;
}

}  // namespace

std::string error_text(int error) {
    std::string text = std::generic_category().message(error);
    text[0] = static_cast<char>(std::tolower(text[0]));
    return text;
}

std::optional<Endpoint> local_endpoint(int socket) noexcept {
    return endpoint_by(::getsockname, socket);
}

std::optional<Endpoint> remote_endpoint(int socket) noexcept {
    return endpoint_by(::getpeername, socket);
}

std::optional<IpAddress> parse_ip_literal(const std::string& host) noexcept {
    Ipv6Address bytes{};
    if (inet_pton(AF_INET, host.c_str(), bytes.data()) == 1) {
        return IpAddress::from_wire(ByteView(bytes).first(4));
    }
    if (inet_pton(AF_INET6, host.c_str(), bytes.data()) == 1) {
        return IpAddress{bytes};
    }
    return std::nullopt;
}

}  // namespace xylem
