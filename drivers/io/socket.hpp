#pragma once

#include "common/descriptor.hpp"
#include "common/endpoint.hpp"

namespace xylem {

// What an errno means, in lower case.
std::string error_text(int error);

// Empty for a UNIX socket.
std::optional<Endpoint> local_endpoint(int socket) noexcept;
std::optional<Endpoint> remote_endpoint(int socket) noexcept;

// Empty for a name.
std::optional<IpAddress> parse_ip_literal(const std::string& host) noexcept;

}  // namespace xylem
