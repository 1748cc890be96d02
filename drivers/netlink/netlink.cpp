#include "drivers/netlink/netlink.hpp"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>

#include <algorithm>
#include <cerrno>
#include <set>

#include "common/descriptor.hpp"
#include "common/failure.hpp"

namespace xylem {
namespace {

constexpr std::uint8_t site_route_protocol = 121;
constexpr std::uint32_t site_route_metric = 1 << 24;

NetlinkSocket open_rtnetlink(unsigned groups) {
    NetlinkSocket socket(NETLINK_ROUTE, groups);
    if (socket.open_error() != 0) {
        errno = socket.open_error();
        fail_with_errno("cannot open a netlink socket");
    }
    return socket;
}

std::optional<IpAddress> as_address(ByteView value) {
    return value.size() == 4 || value.size() == 16 ? std::optional(IpAddress::from_wire(value))
                                                   : std::nullopt;
}

std::uint8_t family_of(const IpAddress& address) {
    return address.is_v4() ? AF_INET : AF_INET6;
}

KernelLink as_link(const NetlinkReply& reply) {
    const auto& link = reply.body<ifinfomsg>();
    const ByteView name = reply.attribute<ifinfomsg>(IFLA_IFNAME);
    const ByteView mac = reply.attribute<ifinfomsg>(IFLA_ADDRESS);
    return {.index = static_cast<unsigned>(link.ifi_index),
            .name = {name.begin(), std::ranges::find(name, 0)},
            .mac = mac.size() == 6 ? load_array<6>(mac.data()) : KernelLink{}.mac,
            .mtu = reply.number<ifinfomsg>(IFLA_MTU).value_or(0),
            .running = (link.ifi_flags & IFF_RUNNING) != 0,
            .is_up = (link.ifi_flags & IFF_UP) != 0,
            .is_ethernet = link.ifi_type == ARPHRD_ETHER};
}

NetlinkRequest site_route_request(unsigned interface, const KernelRouteChange& change) {
    const Prefix& prefix = change.prefix;
    const rtmsg route{.rtm_family = static_cast<std::uint8_t>(prefix.is_v4() ? AF_INET : AF_INET6),
                      .rtm_dst_len = prefix.length,
                      .rtm_table = RT_TABLE_MAIN,
                      .rtm_protocol = site_route_protocol,
                      .rtm_scope = RT_SCOPE_LINK,
                      .rtm_type = RTN_UNICAST};
    NetlinkRequest request = change.adds != 0 ? NetlinkRequest(RTM_NEWROUTE, route, NLM_F_CREATE | NLM_F_EXCL)
                                              : NetlinkRequest(RTM_DELROUTE, route);
    request.put(RTA_DST, prefix.address())
        .put_u32(RTA_OIF, interface)
        .put_u32(RTA_PRIORITY, site_route_metric);
    return request;
}

}  // namespace

Netlink::Netlink() : socket_(open_rtnetlink(0)) {}

std::optional<KernelRoute> Netlink::route(const Endpoint& destination, const IpAddress& source) {
    const auto bits = static_cast<std::uint8_t>(8 * destination.address.wire().size());
    NetlinkRequest request(
        RTM_GETROUTE,
        rtmsg{.rtm_family = family_of(destination.address), .rtm_dst_len = bits, .rtm_src_len = bits});
    request.put(RTA_DST, destination.address.wire()).put(RTA_SRC, source.wire());
    if (destination.scope != 0) {
        request.put_u32(RTA_OIF, destination.scope);
    }
    std::optional<KernelRoute> route;
    socket_.request(request, [&](const NetlinkReply& reply) {
        const auto interface = reply.number<rtmsg>(RTA_OIF);
        auto gateway = as_address(reply.attribute<rtmsg>(RTA_GATEWAY));
        if (const ByteView via = reply.attribute<rtmsg>(RTA_VIA); !via.empty()) {
            gateway = as_address(via.subspan(sizeof(rtvia)));  // IPv4 through an IPv6 next hop.
        }
        if (const auto type = reply.body<rtmsg>().rtm_type;
            interface && (type == RTN_UNICAST || type == RTN_LOCAL)) {
            route = KernelRoute{*interface, gateway.value_or(destination.address), type == RTN_LOCAL};
        }
    });
    return route;
}

std::optional<KernelLink> Netlink::link(unsigned interface) {
    const NetlinkRequest request(RTM_GETLINK, ifinfomsg{.ifi_index = static_cast<int>(interface)});
    std::optional<KernelLink> link;
    socket_.request(request, [&](const NetlinkReply& reply) { link = as_link(reply); });
    return link;
}

std::vector<KernelLink> Netlink::addressed_links() {
    constexpr unsigned loopback = 1;  // In every network namespace.
    std::set<unsigned> indexes;
    socket_.request({RTM_GETADDR, ifaddrmsg{}, NLM_F_DUMP}, [&](const NetlinkReply& reply) {
        if (const auto& address = reply.body<ifaddrmsg>();
            address.ifa_scope == RT_SCOPE_UNIVERSE && address.ifa_index != loopback) {
            indexes.insert(address.ifa_index);
        }
    });
    std::vector<KernelLink> links;
    for (const unsigned index : indexes) {
        if (auto found = link(index); found && found->is_up) {
            links.push_back(std::move(*found));
        }
    }
    return links;
}

std::optional<KernelNeighbour> Netlink::neighbour(unsigned interface, const IpAddress& address) {
    NetlinkRequest request(
        RTM_GETNEIGH, ndmsg{.ndm_family = family_of(address), .ndm_ifindex = static_cast<int>(interface)});
    request.put(NDA_DST, address.wire());
    std::optional<KernelNeighbour> neighbour;
    socket_.request(request, [&](const NetlinkReply& reply) {
        // The kernel gives the address only of an entry that it would use itself.
        const ByteView mac = reply.attribute<ndmsg>(NDA_LLADDR);
        if (mac.size() == 6) {
            neighbour =
                KernelNeighbour{load_array<6>(mac.data()), (reply.body<ndmsg>().ndm_state & NUD_STALE) != 0};
        }
    });
    return neighbour;
}

std::vector<IpAddress> Netlink::addresses(unsigned except) {
    std::vector<IpAddress> addresses;
    socket_.request({RTM_GETADDR, ifaddrmsg{}, NLM_F_DUMP}, [&](const NetlinkReply& reply) {
        // On a point-to-point link IFA_ADDRESS is the other end's.
        const ByteView local = reply.attribute<ifaddrmsg>(IFA_LOCAL);
        if (const auto address = as_address(local.empty() ? reply.attribute<ifaddrmsg>(IFA_ADDRESS) : local);
            address && reply.body<ifaddrmsg>().ifa_index != except) {
            addresses.push_back(*address);
        }
    });
    return addresses;
}

KernelMatch Netlink::match(const IpAddress& destination) {
    NetlinkRequest request(RTM_GETROUTE,
                           rtmsg{.rtm_family = family_of(destination),
                                 .rtm_dst_len = static_cast<std::uint8_t>(8 * destination.wire().size()),
                                 .rtm_flags = RTM_F_FIB_MATCH});
    request.put(RTA_DST, destination.wire());
    KernelMatch found;
    socket_.request(request, [&](const NetlinkReply& reply) {
        found = {reply.number<rtmsg>(RTA_OIF).value_or(0), reply.body<rtmsg>().rtm_dst_len};
    });
    return found;
}

int Netlink::change_site_routes(unsigned interface, std::span<const KernelRouteChange> changes) {
    constexpr std::size_t batch_size = 32 << 10;
    int first_error = 0;
    // Only errors are answered. These two mean that the route is as wanted already.
    const auto note_error = [&](const NetlinkReply& reply) {
        if (first_error == 0 && reply.error() != EEXIST && reply.error() != ESRCH) {
            first_error = reply.error();
        }
    };
    Bytes batch;
    for (const KernelRouteChange& change : changes) {
        append(batch, site_route_request(interface, change).bytes());
        if (batch.size() < batch_size && &change != &changes.back()) {
            continue;
        }
        if (const int error = socket_.send_batch(batch, note_error)) {
            return error;
        }
        batch.clear();
    }
    return first_error;
}

std::vector<Prefix> Netlink::site_routes(unsigned interface) {
    std::vector<Prefix> prefixes;
    socket_.request({RTM_GETROUTE, rtmsg{}, NLM_F_DUMP}, [&](const NetlinkReply& reply) {
        const auto& route = reply.body<rtmsg>();
        if (route.rtm_protocol == site_route_protocol && reply.number<rtmsg>(RTA_OIF) == interface) {
            Ipv6Address address{};
            put_bytes(address.data(), reply.attribute<rtmsg>(RTA_DST));
            prefixes.push_back(
                Prefix::of(ByteView(address).first(route.rtm_family == AF_INET ? 4 : 16), route.rtm_dst_len));
        }
    });
    return prefixes;
}

NetlinkWatch::NetlinkWatch(Subject subject)
    : socket_(open_rtnetlink(
          RTMGRP_LINK | (subject >= Subject::addresses ? RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR : 0) |
          (subject >= Subject::next_hops ? RTMGRP_NEIGH | RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE : 0))) {}

bool NetlinkWatch::drain() noexcept {
    // Bounded, because a full routing table that loads would keep us here.
    int taken = 0;
    while (taken < 4096 && (recv(fd(), nullptr, 0, 0) >= 0 || errno == ENOBUFS)) {
        ++taken;
    }
    return taken != 0;
}

void prompt_neighbour_discovery(const IpAddress& source, const Endpoint& destination) noexcept {
    const Descriptor sender(socket(family_of(source), SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    sockaddr_storage storage{};
    auto* address = reinterpret_cast<sockaddr*>(&storage);
    if (bind(sender.get(), address, to_sockaddr({source, 0, destination.scope}, storage)) == 0) {
        sendto(sender.get(), nullptr, 0, 0, address, to_sockaddr(destination, storage));
    }
}

}  // namespace xylem
