#include "drivers/tun/tun.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <libmnl/libmnl.h>
#include <linux/if_tun.h>
#include <linux/rtnetlink.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <sys/ioctl.h>

#include <cstring>
#include <memory>

#include "drivers/os/in_use.hpp"

namespace xylem {
namespace {

// The kernel drops at this many packets. A burst has to outlast a sleeping worker's waking.
constexpr std::uint32_t transmit_queue_length = 4096;
constexpr std::uint8_t mesh_prefix_length = 7;
constexpr unsigned offloads = TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6;

// One change over rtnetlink. `Body` is the fixed part of the message.
template <typename Body>
class Change {
public:
    Change(std::uint16_t type, const Body& body) : header_(mnl_nlmsg_put_header(buffer_.data())) {
        header_->nlmsg_type = type;
        header_->nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK;
        std::memcpy(mnl_nlmsg_put_extra_header(header_, sizeof body), &body, sizeof body);
    }

    nlmsghdr* header() noexcept { return header_; }

    // Sets errno if it fails.
    bool apply() {
        const std::unique_ptr<mnl_socket, decltype(&mnl_socket_close)> socket(
            mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC), mnl_socket_close);
        if (!socket || mnl_socket_sendto(socket.get(), header_, header_->nlmsg_len) < 0) {
            return false;
        }
        const ssize_t size = mnl_socket_recvfrom(socket.get(), buffer_.data(), buffer_.size());
        return size > 0 && mnl_cb_run(buffer_.data(), size, 0, 0, nullptr, nullptr) != MNL_CB_ERROR;
    }

private:
    alignas(nlmsghdr) std::array<char, 1024> buffer_{};
    nlmsghdr* header_;
};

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
    return Change(RTM_SETLINK, ifinfomsg{.ifi_index = index, .ifi_flags = IFF_UP, .ifi_change = IFF_UP})
        .apply();
}

// Without multicast and a link-local address, the kernel sends nothing that the mesh would only drop.
bool configure_link(int index, std::size_t mtu) {
    Change link(RTM_SETLINK, ifinfomsg{.ifi_index = index, .ifi_change = IFF_MULTICAST});
    mnl_attr_put_u32(link.header(), IFLA_MTU, static_cast<std::uint32_t>(mtu));
    mnl_attr_put_u32(link.header(), IFLA_TXQLEN, transmit_queue_length);
    nlattr* families = mnl_attr_nest_start(link.header(), IFLA_AF_SPEC);
    nlattr* ipv6 = mnl_attr_nest_start(link.header(), AF_INET6);
    mnl_attr_put_u8(link.header(), IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
    mnl_attr_nest_end(link.header(), ipv6);
    mnl_attr_nest_end(link.header(), families);
    return link.apply() && bring_up(index);
}

bool add_address(unsigned index, const Ipv6Address& address) {
    Change change(RTM_NEWADDR, ifaddrmsg{.ifa_family = AF_INET6,
                                         .ifa_prefixlen = mesh_prefix_length,
                                         .ifa_flags = IFA_F_NODAD,
                                         .ifa_index = index});
    mnl_attr_put(change.header(), IFA_LOCAL, address.size(), address.data());
    return change.apply();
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
    Change link(RTM_SETLINK, ifinfomsg{.ifi_index = index});
    mnl_attr_put_u32(link.header(), IFLA_TXQLEN, transmit_queue_length);
    if (!link.apply() || !set_interface_mtu(name, mtu) || !bring_up(index)) {
        fail_with_errno("cannot configure the interface " + name);
    }
    return tap;
}

bool change_ipv4_address(const std::string& name, ByteView address, bool adds) {
    Change change(
        adds ? RTM_NEWADDR : RTM_DELADDR,
        ifaddrmsg{.ifa_family = AF_INET, .ifa_prefixlen = 32, .ifa_index = if_nametoindex(name.c_str())});
    mnl_attr_put(change.header(), IFA_LOCAL, address.size(), address.data());
    return change.apply();
}

bool set_interface_mtu(const std::string& name, std::size_t mtu) {
    Change link(RTM_SETLINK, ifinfomsg{.ifi_index = static_cast<int>(if_nametoindex(name.c_str()))});
    mnl_attr_put_u32(link.header(), IFLA_MTU, static_cast<std::uint32_t>(mtu));
    return link.apply();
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
