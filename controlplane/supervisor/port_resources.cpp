#include "controlplane/supervisor/port_resources.hpp"

#include <fmt/format.h>

#include "drivers/os/in_use.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/port/xdp_features.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {
namespace {

// The kernel frees an AF_XDP queue a moment after its last user has exited, and refuses it until then.
constexpr unsigned xdp_tries = 3;
constexpr unsigned xdp_tries_where_it_worked = 10;
constexpr std::size_t usual_ethernet_mtu = 1500;

void require_zero_copy(const KernelLink& interface) {
    const int error = try_zero_copy(interface.index);
    if (error == EOPNOTSUPP) {
        throw NoZeroCopy(interface.name);
    }
    const std::string refusal = fmt::format("the kernel refused zero-copy AF_XDP on {}: {}", interface.name,
                                            std::generic_category().message(error));
    if (error == EBUSY) {
        throw InUse(refusal);
    }
    if (error != 0) {
        throw Failure(refusal);
    }
}

}  // namespace

PortResources::PortResources(const Config& config, std::size_t workers) : config_(config), workers_(workers) {
    for (const PortConfig& port : config.ports) {
        if (port.is_dedicated()) {
            taps_[port.interface] = retry_while_in_use([&] { return create_tap(port.interface); });
        }
    }
    if (!config.ports.empty()) {
        lane_port_ = retry_while_in_use([&] { return reserve_udp_port(config.lane_port); });
    }
    if (std::ranges::any_of(config.ports, &PortConfig::is_wildcard)) {
        mute_reservation(lane_port_);
    }
    reclaim();
}

void PortResources::reclaim() {
    claims_.clear();
    const auto before =
        std::exchange(chosen_, choose_ports(config_, workers_, std::bind_front(&PortResources::claim, this)));
    for (const PortChoice& port : chosen_) {
        if (port.fell_back && std::ranges::count(before, port.reason, &PortChoice::reason) == 0) {
            log(LogLevel::warning, "the port {} falls back on sockets: {}", port.interface, port.reason);
        }
    }
    for (const PortConfig& port : config_.ports) {
        if (std::ranges::count(chosen_, port.interface, &PortChoice::interface) == 0) {
            log(LogLevel::warning, "going on without the port {}: it is gone", port.interface);
        }
    }
}

void PortResources::claim(const KernelLink& interface, bool needs_zero_copy) {
    XdpRecord& record = records_[interface.name];
    if (!record.refusal.empty()) {
        throw Failure(record.refusal);
    }
    require_xdp_capabilities(interface);
    PortClaim claim = retry_while_in_use([&] { return PortClaim(interface); });
    if (needs_zero_copy && !record.has_zero_copy) {  // Only once, as the trial keeps the queue busy too.
        retry_while_in_use([&] { require_zero_copy(interface); });
        record.has_zero_copy = true;
    }
    claims_.push_back(std::move(claim));
}

bool PortResources::note_failure(std::size_t port, const std::string& reason) {
    const PortChoice& choice = chosen_.at(port);
    if (choice.kind != PortKind::shared) {
        return false;
    }
    XdpRecord& record = records_[choice.interface];
    if (++record.failures >= (record.has_worked ? xdp_tries_where_it_worked : xdp_tries)) {
        record.refusal = fmt::format("AF_XDP failed on {} ({})", choice.interface, reason);
        if (choice.needs_zero_copy) {  // Otherwise reclaim() warns.
            log(LogLevel::warning, "lanes will use sockets: {}", record.refusal);
        }
    }
    return true;
}

void PortResources::note_all_open() {
    for (const PortChoice& port : chosen_) {
        if (port.kind == PortKind::shared) {
            records_[port.interface].has_worked = true;
            records_[port.interface].failures = 0;
        }
    }
}

std::optional<std::size_t> PortResources::smallest_mtu() const {
    std::vector<std::size_t> mtus;
    for (const PortChoice& port : chosen_) {
        if (port.interface == wildcard_port) {
            for (const KernelLink& link : Netlink().addressed_links()) {
                if (!config_.makes_interface(link.name)) {
                    mtus.push_back(link.mtu);
                }
            }
            if (mtus.empty()) {  // The network is not up yet.
                mtus.push_back(usual_ethernet_mtu);
            }
        } else if (const auto link = look_up_interface(port.interface)) {
            mtus.push_back(link->mtu);
        }
    }
    return mtus.empty() ? std::nullopt : std::optional(std::min(std::ranges::min(mtus), max_jumbo_mtu));
}

void PortResources::describe(PlaneSetup& setup) const {
    for (const PortChoice& choice : chosen_) {
        PortSetup& port = setup.ports.at(setup.port_count++);
        choice.interface.copy(port.interface.data(), IF_NAMESIZE - 1);
        choice.device.copy(port.device.data(), max_device_size);
        choice.reason.copy(port.reason.data(), max_port_reason);
        port.index = port.is_wildcard() ? 0 : if_nametoindex(port.interface.data());
        port.is_socket = choice.kind == PortKind::socket;
        port.needs_zero_copy = choice.needs_zero_copy;
    }
}

void PortResources::add_descriptors(PlaneSetup& setup) const {
    for (PortSetup& port : std::span(setup.ports).first(setup.port_count)) {
        if (port.is_dedicated()) {
            port.tap = taps_.at(port.interface.data()).get();
        }
    }
}

}  // namespace xylem
