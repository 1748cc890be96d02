#include "drivers/tun/tun.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <cstring>

#include "drivers/netlink/socket.hpp"
#include "drivers/os/in_use.hpp"

namespace xylem {
namespace {

// The kernel drops at this many packets. A burst has to outlast a sleeping worker's waking.
constexpr std::uint32_t transmit_queue_length = 4096;
constexpr std::uint8_t mesh_prefix_length = 7;
constexpr unsigned offloads = TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6;
constexpr unsigned udp_offloads = 0x20 | 0x40;  // TUN_F_USO4 and TUN_F_USO6, which older headers lack.

// False, with errno set, if it fails.
bool apply_change(const NetlinkRequest& change) {
    const int error = NetlinkSocket(NETLINK_ROUTE).request(change);
    errno = error;
    return error == 0;
}

Descriptor open_queue(const std::string& name, int flags, std::string_view remedy) {
    Descriptor queue(open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC));
    if (!queue) {
        throw Failure(
            fmt::format("cannot open /dev/net/tun: {}; run `modprobe tun`, or give the container "
                        "that device",
                        std::strerror(errno)));
    }
    ifreq request{};
    name.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_flags = static_cast<short>(flags | IFF_NO_PI);
    if (ioctl(queue.get(), TUNSETIFF, &request) != 0) {
        if (errno == EBUSY || errno == EINVAL) {  // The second: it is of another kind.
            throw InUse(fmt::format("an interface named {} exists already; remove it, or {}", name, remedy));
        }
        fail_with_errno("cannot make the interface " + name);
    }
    return queue;
}

bool bring_up(int index) {
    return apply_change(
        {RTM_SETLINK, ifinfomsg{.ifi_index = index, .ifi_flags = IFF_UP, .ifi_change = IFF_UP}});
}

// Without multicast and a link-local address, the kernel sends nothing that the mesh would only drop.
bool configure_link(int index, std::size_t mtu) {
    NetlinkRequest link(RTM_SETLINK, ifinfomsg{.ifi_index = index, .ifi_change = IFF_MULTICAST});
    link.put_u32(IFLA_MTU, static_cast<std::uint32_t>(mtu));
    link.put_u32(IFLA_TXQLEN, transmit_queue_length);
    const std::size_t families = link.begin_nested(IFLA_AF_SPEC);
    const std::size_t ipv6 = link.begin_nested(AF_INET6);
    link.put_u8(IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
    link.end_nested(ipv6);
    link.end_nested(families);
    return apply_change(link) && bring_up(index);
}

bool add_address(unsigned index, const Ipv6Address& address) {
    NetlinkRequest change(RTM_NEWADDR, ifaddrmsg{.ifa_family = AF_INET6,
                                                 .ifa_prefixlen = mesh_prefix_length,
                                                 .ifa_flags = IFA_F_NODAD,
                                                 .ifa_index = index});
    change.put(IFA_LOCAL, address);
    return apply_change(change);
}

}  // namespace

std::vector<Descriptor> create_tun(const std::string& name, std::size_t queues, std::size_t mtu,
                                   const Ipv6Address& address) {
    std::vector<Descriptor> opened;
    while (opened.size() < queues) {
        opened.push_back(
            open_queue(name, IFF_TUN | IFF_MULTI_QUEUE | IFF_VNET_HDR | (opened.empty() ? IFF_TUN_EXCL : 0),
                       "set host.interface to another name"));
    }
    // Where a sandbox refuses this, packets come whole and finished, which is only slower.
    ioctl(opened.front().get(), TUNSETOFFLOAD, offloads);
    const unsigned index = if_nametoindex(name.c_str());
    if (!configure_link(static_cast<int>(index), mtu) || !add_address(index, address)) {
        if (errno == EACCES) {
            throw Failure(
                "IPv6 is off for new interfaces; run `sysctl net.ipv6.conf.default.disable_ipv6=0`");
        }
        if (errno == EAFNOSUPPORT) {
            throw Failure(
                "this kernel has no IPv6; boot it without ipv6.disable=1, or set host.interface to none");
        }
        fail_with_errno("cannot configure the interface " + name);
    }
    return opened;
}

Descriptor create_tap(const std::string& name) {
    Descriptor tap = open_queue(name, IFF_TAP, "give the device's TAP another name under ports");
    set_tap_carrier(tap.get(), false);  // Until the device's link is up.
    if (!bring_up(static_cast<int>(if_nametoindex(name.c_str())))) {
        fail_with_errno("cannot configure the interface " + name);
    }
    return tap;
}

Descriptor create_segment_tap(const std::string& name, std::size_t mtu) {
    Descriptor tap =
        open_queue(name, IFF_TAP | IFF_VNET_HDR, "give the segment another interface, and bridge the two");
    ioctl(tap.get(), TUNSETOFFLOAD, offloads);
    const auto index = static_cast<int>(if_nametoindex(name.c_str()));
    NetlinkRequest link(RTM_SETLINK, ifinfomsg{.ifi_index = index});
    link.put_u32(IFLA_TXQLEN, transmit_queue_length);
    if (!apply_change(link) || !set_interface_mtu(name, mtu) || !bring_up(index)) {
        fail_with_errno("cannot configure the interface " + name);
    }
    return tap;
}

bool enable_udp_gso(int queue) noexcept {
    return ioctl(queue, TUNSETOFFLOAD, offloads | udp_offloads) == 0;
}

bool change_ipv4_address(const std::string& name, ByteView address, bool adds) {
    NetlinkRequest change(
        adds ? RTM_NEWADDR : RTM_DELADDR,
        ifaddrmsg{.ifa_family = AF_INET, .ifa_prefixlen = 32, .ifa_index = if_nametoindex(name.c_str())});
    change.put(IFA_LOCAL, address);
    return apply_change(change);
}

bool set_interface_mtu(const std::string& name, std::size_t mtu) {
    NetlinkRequest link(RTM_SETLINK, ifinfomsg{.ifi_index = static_cast<int>(if_nametoindex(name.c_str()))});
    link.put_u32(IFLA_MTU, static_cast<std::uint32_t>(mtu));
    return apply_change(link);
}

void set_tap_carrier(int tap, bool on) noexcept {
    int carrier = on ? 1 : 0;
    ioctl(tap, TUNSETCARRIER, &carrier);
}

void set_tap_address(int tap, const std::array<std::uint8_t, 6>& mac) {
    ifreq request{};
    request.ifr_hwaddr.sa_family = ARPHRD_ETHER;
    std::memcpy(request.ifr_hwaddr.sa_data, mac.data(), mac.size());
    if (ioctl(tap, SIOCSIFHWADDR, &request) != 0) {
        fail_with_errno("cannot give the TAP the device's MAC address");
    }
}

}  // namespace xylem
