#include "drivers/port/port_claim.hpp"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <linux/ethtool.h>
#include <linux/if_link.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <fstream>
#include <vector>

#include "common/log.hpp"
#include "drivers/os/in_use.hpp"

namespace xylem {
namespace {

constexpr std::string_view filter_name = "xylem_filter";

// Like interface indexes, abstract socket names belong to one network namespace.
std::string lock_name(const KernelLink& interface) {
    return fmt::format("xylem/port/{}", interface.index);
}

[[noreturn]] void fail_as_claimed(const KernelLink& interface) {
    throw InUse(
        fmt::format("{} is a port of another xylem router; stop the one that `sudo ss -xap src "
                    "'@xylem/port/*'` shows, or set `mode: socket`",
                    interface.name));
}

Descriptor lock_interface(const KernelLink& interface) {
    sockaddr_un address{.sun_family = AF_UNIX};
    const std::string name = lock_name(interface);
    name.copy(&address.sun_path[1], name.size());
    const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + 1 + name.size());
    Descriptor lock(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (!lock || bind(lock.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0) {
        if (errno == EADDRINUSE) {
            fail_as_claimed(interface);
        }
        fail_with_errno("cannot lock the interface " + interface.name);
    }
    return lock;
}

struct OwnFilter {
    Descriptor program;
    std::uint32_t mode = 0;
};

Descriptor open_own_filter(const KernelLink& interface, std::uint32_t id, std::string_view mode_name) {
    Descriptor program(bpf_prog_get_fd_by_id(id));
    bpf_prog_info info{};
    std::uint32_t size = sizeof info;
    if (!program || bpf_obj_get_info_by_fd(program.get(), &info, &size) != 0) {
        fail_with_errno("cannot look at the XDP program on " + interface.name);
    }
    if (info.name != filter_name) {
        throw Failure(
            fmt::format("{0} has another XDP program attached ({1}, id {2}); remove it with `ip link "
                        "set {0} {3} off`, or set `mode: socket`",
                        interface.name, info.name, id, mode_name));
    }
    return program;
}

// Throws if any other program is attached.
std::vector<OwnFilter> own_filters(const KernelLink& interface) {
    bpf_xdp_query_opts attached{};
    attached.sz = sizeof attached;
    if (bpf_xdp_query(static_cast<int>(interface.index), 0, &attached) != 0) {
        fail_with_errno("cannot list the XDP programs on " + interface.name);
    }
    std::vector<OwnFilter> filters;
    const auto add = [&](std::uint32_t id, std::uint32_t mode, std::string_view mode_name) {
        if (id != 0) {
            filters.push_back({open_own_filter(interface, id, mode_name), mode});
        }
    };
    add(attached.drv_prog_id, XDP_FLAGS_DRV_MODE, "xdpdrv");
    add(attached.skb_prog_id, XDP_FLAGS_SKB_MODE, "xdpgeneric");
    add(attached.hw_prog_id, XDP_FLAGS_HW_MODE, "xdpoffload");
    return filters;
}

}  // namespace

std::optional<KernelLink> look_up_interface(const std::string& name) {
    const unsigned index = if_nametoindex(name.c_str());
    auto link = index != 0 ? Netlink().link(index) : std::nullopt;
    if (link) {
        link->name = name;  // It may be an alternative one.
    }
    return link;
}

KernelLink find_interface(const std::string& name) {
    if (const auto link = look_up_interface(name)) {
        return *link;
    }
    throw Failure(fmt::format("there is no interface {}; in ports, name one that `ip link` shows", name));
}

ReceiveQueues find_receive_queues(const std::string& interface) {
    ethtool_channels channels{.cmd = ETHTOOL_GCHANNELS};
    ifreq request{};
    interface.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = reinterpret_cast<char*>(&channels);
    const Descriptor any(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    ioctl(any.get(), SIOCETHTOOL, &request);
    // The driver binds combined channels only, and takes a device without any to have one queue.
    return {.bindable = std::max(channels.combined_count, 1U),
            .all = std::max(channels.combined_count + channels.rx_count, 1U)};
}

void refuse_claimed(const KernelLink& interface) {
    const std::string ending = " @" + lock_name(interface);
    std::ifstream sockets("/proc/net/unix");
    for (std::string line; std::getline(sockets, line);) {
        if (line.ends_with(ending)) {
            fail_as_claimed(interface);
        }
    }
}

void refuse_foreign_programs(const KernelLink& interface) {
    own_filters(interface);
}

PortClaim::PortClaim(KernelLink interface)
    : interface_(std::move(interface)), lock_(lock_interface(interface_)) {
    remove_filter();
}

PortClaim::~PortClaim() {
    try {
        if (lock_) {
            remove_filter();
        }
    } catch (const Failure& failure) {
        write_log(LogLevel::warning, failure.what());
    }
}

void PortClaim::remove_filter() const {
    for (const OwnFilter& filter : own_filters(interface_)) {
        const bpf_xdp_attach_opts only_this{.sz = sizeof only_this, .old_prog_fd = filter.program.get()};
        if (bpf_xdp_detach(static_cast<int>(interface_.index), filter.mode, &only_this) != 0) {
            fail_with_errno("cannot remove our XDP filter from " + interface_.name);
        }
    }
}

}  // namespace xylem
