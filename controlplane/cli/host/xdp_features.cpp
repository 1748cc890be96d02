#include "controlplane/cli/host/xdp_features.hpp"

#include <linux/genetlink.h>

#include "drivers/netlink/socket.hpp"

namespace xylem {
namespace {

// From <linux/netdev.h>, which Debian 12's headers lack.
constexpr std::uint8_t netdev_get = 1;
constexpr std::uint16_t netdev_ifindex = 1;
constexpr std::uint16_t netdev_xdp_features = 3;
constexpr std::uint64_t xdp_redirects = 2;
constexpr std::uint64_t xdp_zero_copy = 8;

// One attribute of the reply.
template <typename Number>
std::optional<Number> query_genetlink(const NetlinkRequest& request, std::uint16_t attribute) {
    std::optional<Number> found;
    NetlinkSocket(NETLINK_GENERIC).request(request, [&](const NetlinkReply& reply) {
        found = reply.number<genlmsghdr, Number>(attribute);
    });
    return found;
}

}  // namespace

std::optional<XdpMode> best_xdp_mode(unsigned interface) {
    using namespace std::string_view_literals;
    NetlinkRequest get_family(GENL_ID_CTRL, genlmsghdr{.cmd = CTRL_CMD_GETFAMILY, .version = 1});
    get_family.put(CTRL_ATTR_FAMILY_NAME, bytes_of("netdev\0"sv));
    const auto family = query_genetlink<std::uint16_t>(get_family, CTRL_ATTR_FAMILY_ID);
    if (!family) {
        return std::nullopt;
    }
    NetlinkRequest get_device(*family, genlmsghdr{.cmd = netdev_get, .version = 1});
    get_device.put_u32(netdev_ifindex, interface);
    const auto features = query_genetlink<std::uint64_t>(get_device, netdev_xdp_features);
    if (!features) {
        return std::nullopt;
    }
    return (*features & xdp_zero_copy) != 0   ? XdpMode::zero_copy
           : (*features & xdp_redirects) != 0 ? XdpMode::native
                                              : XdpMode::generic;
}

}  // namespace xylem
