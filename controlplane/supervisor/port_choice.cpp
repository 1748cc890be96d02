#include "controlplane/supervisor/port_choice.hpp"

#include <fmt/format.h>
#include <linux/capability.h>

#include "drivers/os/privileges.hpp"
#include "drivers/port/port_claim.hpp"
#include "drivers/port/xdp_features.hpp"

namespace xylem {
namespace {

// Every queue pins 18 MiB, and its worker polls it in each turn.
constexpr std::size_t most_queues_per_worker = 16;

void require_xdp(const KernelLink& link) {
    if (!link.is_ethernet) {
        throw Failure(
            fmt::format("{} is not an Ethernet interface, as XDP needs; set `mode: socket`", link.name));
    }
    if (!kernel_has_af_xdp()) {
        throw Failure(
            fmt::format("this kernel has no AF_XDP for {}; boot one with CONFIG_XDP_SOCKETS, as `apt "
                        "install linux-image-amd64` gives, or set `mode: socket`",
                        link.name));
    }
    if (link.mtu > max_shared_port_mtu) {
        throw Failure(
            fmt::format("{0} has an MTU of {1}, which is more than AF_XDP takes; run `ip link set {0} "
                        "mtu {2}`, or set `mode: socket`",
                        link.name, link.mtu, max_shared_port_mtu));
    }
}

// An operator who asks for XDP gets it with these drawbacks too.
void require_xdp_to_be_faster(const KernelLink& link, std::size_t workers) {
    if (!link.is_ethernet || best_xdp_mode(link.index).value_or(XdpMode::zero_copy) != XdpMode::zero_copy) {
        throw NoZeroCopy(link.name);
    }
    const ReceiveQueues queues = find_receive_queues(link.name);
    if (queues.bindable < queues.all) {
        throw Failure(
            fmt::format("DPDK can bind only {1} of the {2} receive queues of {0}; run `ethtool -L {0} "
                        "rx 0 tx 0 combined {2}`",
                        link.name, queues.bindable, queues.all));
    }
    if (queues.all > workers * most_queues_per_worker) {
        throw Failure(
            fmt::format("{0} has {1} queues, too many for the workers to poll; run `ethtool -L {0} "
                        "combined {2}`",
                        link.name, queues.all, workers * most_queues_per_worker));
    }
}

class PortChooser {
public:
    PortChooser(const Config& config, std::size_t workers, const ClaimXdp& claim)
        : config_(config), workers_(workers), claim_(claim) {}

    std::vector<PortChoice> choose() && {
        for (const PortConfig& port : config_.ports) {
            if (port.is_dedicated()) {
                chosen_.push_back({.interface = port.interface,
                                   .device = port.device,
                                   .kind = PortKind::dedicated,
                                   .reason = "the config names its device"});
            } else if (const auto link =
                           port.is_wildcard() ? std::nullopt : look_up_interface(port.interface)) {
                chosen_.push_back(choose_mode(*link, port.mode));
            }
        }
        if (const auto wildcard = std::ranges::find_if(config_.ports, &PortConfig::is_wildcard);
            wildcard != config_.ports.end()) {
            std::string reason = "it serves every route that no other port does";
            reason += wildcard->mode == PortMode::automatic ? add_cards() : "";
            chosen_.push_back({.interface = wildcard->interface, .reason = reason});
        }
        std::ranges::stable_sort(chosen_, {}, &PortChoice::kind);
        return std::move(chosen_);
    }

private:
    // Throws a Failure if the interface is better served by sockets.
    [[nodiscard]] PortChoice share(const KernelLink& link, PortMode mode) const {
        const bool is_automatic = mode == PortMode::automatic;
        if (is_automatic) {
            require_xdp_to_be_faster(link, workers_);
        }
        require_xdp(link);
        claim_(link, is_automatic);
        return {.interface = link.name,
                .kind = PortKind::shared,
                .needs_zero_copy = is_automatic,
                .reason = is_automatic ? "its driver offers that" : "its mode is xdp"};
    }

    [[nodiscard]] PortChoice choose_mode(const KernelLink& link, PortMode mode) const {
        if (mode == PortMode::socket) {
            return {.interface = link.name, .reason = "its mode is socket"};
        }
        try {
            return share(link, mode);
        } catch (const Failure& obstacle) {
            return {.interface = link.name, .fell_back = mode == PortMode::xdp, .reason = obstacle.what()};
        }
    }

    // A card without an address is idle, or under a bond, a bridge or VLANs, and no route leads over it.
    // Returns why the others are left to the wildcard port, a line for each reason.
    std::string add_cards() {
        std::string obstacles;
        std::vector<std::string> without_zero_copy;
        for (const KernelLink& link : Netlink().addressed_links()) {
            if (is_named(link) || config_.makes_interface(link.name) || link.name == wildcard_port) {
                continue;
            }
            try {
                if (chosen_.size() + 1 == max_ports) {
                    throw Failure("there is no port left for " + link.name);
                }
                chosen_.push_back(share(link, PortMode::automatic));
            } catch (const NoZeroCopy&) {
                without_zero_copy.push_back(link.name);
            } catch (const Failure& obstacle) {
                obstacles += fmt::format("\n{}", obstacle.what());
            }
        }
        if (!without_zero_copy.empty()) {
            obstacles +=
                fmt::format("\n{}", NoZeroCopy(fmt::to_string(fmt::join(without_zero_copy, ", "))).what());
        }
        return obstacles;
    }

    [[nodiscard]] bool is_named(const KernelLink& link) const {
        return std::ranges::any_of(config_.ports, [&](const PortConfig& port) {
            return if_nametoindex(port.interface.c_str()) == link.index;
        });
    }

    const Config& config_;
    std::size_t workers_;
    const ClaimXdp& claim_;
    std::vector<PortChoice> chosen_;
};

}  // namespace

std::vector<PortChoice> choose_ports(const Config& config, std::size_t workers, const ClaimXdp& claim) {
    return PortChooser(config, workers, claim).choose();
}

void require_xdp_capabilities(const KernelLink& interface) {
    if (!std::ranges::all_of(std::array{CAP_NET_ADMIN, CAP_NET_RAW, CAP_SYS_ADMIN, CAP_IPC_LOCK},
                             has_capability)) {
        throw Failure(
            fmt::format("the router lacks the privileges for XDP on {}; grant it CAP_NET_ADMIN, "
                        "CAP_NET_RAW, CAP_SYS_ADMIN and CAP_IPC_LOCK",
                        interface.name));
    }
}

}  // namespace xylem
