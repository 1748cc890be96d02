#include "drivers/port/xdp_features.hpp"

#include <linux/genetlink.h>
#include <linux/if_xdp.h>
#include <sys/socket.h>

#include "common/descriptor.hpp"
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

// Another error, such as a lack of privilege, comes from a kernel that has it.
bool kernel_has_af_xdp() {
    const Descriptor probe(socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0));
    return probe || errno != EAFNOSUPPORT;
}

int try_zero_copy(unsigned interface) {
    constexpr unsigned page_size = 4096;
    constexpr int ring_size = 1;
    alignas(page_size) static std::array<std::uint8_t, page_size> buffer;  // The kernel lets go of it late.
    const xdp_umem_reg umem{
        .addr = reinterpret_cast<std::uintptr_t>(buffer.data()), .len = page_size, .chunk_size = page_size};
    const sockaddr_xdp queue{.sxdp_family = AF_XDP, .sxdp_flags = XDP_ZEROCOPY, .sxdp_ifindex = interface};
    const Descriptor probe(socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0));
    const bool is_bound = probe && set_option(probe, SOL_XDP, XDP_UMEM_REG, umem) &&
                          set_option(probe, SOL_XDP, XDP_UMEM_FILL_RING, ring_size) &&
                          set_option(probe, SOL_XDP, XDP_UMEM_COMPLETION_RING, ring_size) &&
                          set_option(probe, SOL_XDP, XDP_TX_RING, ring_size) &&
                          bind(probe.get(), reinterpret_cast<const sockaddr*>(&queue), sizeof queue) == 0;
    return is_bound ? 0 : errno;
}

}  // namespace xylem
