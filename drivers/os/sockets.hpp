#pragma once

#include <cstdint>
#include <string>

#include "drivers/os/paths.hpp"

// Every socket here is non-blocking. Where an address is taken, these functions throw InUse.
namespace xylem {

// "::", or no host, takes IPv4 too. A name is resolved, and its first usable address taken.
Descriptor listen_tcp(const std::string& host, std::uint16_t port);

// Makes the directory if need be, and replaces a socket file that nothing listens on.
Descriptor listen_unix(const std::filesystem::path& path, mode_t mode, MadePaths& made);

// In the abstract namespace, which belongs to the network namespace and has no permissions.
Descriptor listen_abstract(const std::string& name);

// It may send to a broadcast address.
Descriptor bind_udp(const std::string& host, std::uint16_t port);

// Empty, with errno set, if it fails.
Descriptor connect_unix(const std::filesystem::path& path);

// Keeps other programs off a UDP port whose datagrams are taken before they reach the kernel's stack.
Descriptor reserve_udp_port(std::uint16_t port);
// Has that socket take no datagram, so that they go to another which is bound to no interface either.
void mute_reservation(const Descriptor& socket);

// For a UNIX socket that another process is to make: provides its directory, and removes a stale one.
void clear_socket_path(const std::filesystem::path& path, MadePaths& made);

}  // namespace xylem
