#include "drivers/stream/multicast.hpp"

#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>

#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

constexpr IpAddress group{{0xff, 0x02, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x01, 0x14}};
constexpr std::uint16_t group_port = 9001;

SocketResult open_bound(int type, const Endpoint& local) {
    sockaddr_storage address;
    const socklen_t size = to_sockaddr(local, address);
    Descriptor socket = open_socket(AF_INET6, type);
    if (!socket || !set_option(socket, SOL_SOCKET, SO_REUSEADDR, 1) ||
        ::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0) {
        return tl::make_unexpected(errno);
    }
    return socket;
}

}  // namespace

std::optional<std::vector<LinkLocalAddress>> list_link_local_addresses() {
    ifaddrs* list = nullptr;
    if (getifaddrs(&list) != 0) {
        return std::nullopt;
    }
    constexpr unsigned wanted = IFF_UP | IFF_RUNNING | IFF_MULTICAST;
    std::vector<LinkLocalAddress> found;
    for (const ifaddrs* entry = list; entry != nullptr; entry = entry->ifa_next) {
        if (entry->ifa_addr == nullptr || (entry->ifa_flags & (wanted | IFF_POINTOPOINT)) != wanted) {
            continue;
        }
        if (const auto local = Endpoint::from_sockaddr(entry->ifa_addr);
            local && local->address.is_link_local()) {
            found.push_back({entry->ifa_name, local->scope, local->address});
        }
    }
    freeifaddrs(list);
    return found;
}

SocketResult open_link_local_listener(const LinkLocalAddress& local, std::uint16_t port) {
    SocketResult socket = open_bound(SOCK_STREAM, {local.address, port, local.index});
    if (socket && ::listen(socket->get(), SOMAXCONN) != 0) {
        return tl::make_unexpected(errno);
    }
    return socket;
}

SocketResult open_beacon_sender(const LinkLocalAddress& local) {
    return open_bound(SOCK_DGRAM, {local.address, 0, local.index});
}

// Bound to the group, it gets no unicast datagram, and so none of a lane on the same port.
SocketResult open_beacon_receiver(const LinkLocalAddress& local) {
    SocketResult socket = open_bound(SOCK_DGRAM, {group, group_port, local.index});
    ipv6_mreq membership{.ipv6mr_interface = local.index};
    put_bytes(membership.ipv6mr_multiaddr.s6_addr, group.bytes);
    if (socket && !set_option(*socket, IPPROTO_IPV6, IPV6_JOIN_GROUP, membership)) {
        return tl::make_unexpected(errno);
    }
    return socket;
}

bool send_beacon(const Descriptor& sender, unsigned interface_index, ByteView beacon) noexcept {
    sockaddr_storage address;
    const socklen_t size = to_sockaddr({group, group_port, interface_index}, address);
    return ::sendto(sender.get(), beacon.data(), beacon.size(), 0,
                    reinterpret_cast<const sockaddr*>(&address), size) >= 0;
}

std::optional<ReceivedBeacon> receive_beacon(int receiver, ByteSpan buffer) noexcept {
    sockaddr_storage storage{};
    socklen_t address_size = sizeof storage;
    auto* address = reinterpret_cast<sockaddr*>(&storage);
    const ssize_t size = ::recvfrom(receiver, buffer.data(), buffer.size(), 0, address, &address_size);
    const auto from = Endpoint::from_sockaddr(address);
    if (size < 0 || !from) {
        return std::nullopt;
    }
    return ReceivedBeacon{*from, buffer.first(static_cast<std::size_t>(size))};
}

}  // namespace xylem
