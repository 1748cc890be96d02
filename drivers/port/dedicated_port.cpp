#include "drivers/port/dedicated_port.hpp"

#include <rte_dev.h>
#include <rte_ethdev.h>
#include <rte_timer.h>
#include <sys/stat.h>

#include <atomic>
#include <filesystem>
#include <utility>

#include "common/failure.hpp"
#include "drivers/port/eal.hpp"
#include "drivers/port/pci.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {
namespace {

// Set from DPDK's interrupt thread.
std::atomic<bool> reset_wanted = false;

// EAL has probed it already. Some drivers give their ethdevs names of their own.
std::uint16_t find_card(std::string_view address) {
    for (auto device = rte_eth_find_next(0); device < RTE_MAX_ETHPORTS;
         device = rte_eth_find_next(device + 1)) {
        if (rte_dev_name(info_of(device).device) == address) {
            return device;
        }
    }
    fail_in_dpdk(
        "DPDK did not take the card. It needs its driver (a librte-net package), and either an IOMMU or "
        "workers.huge_pages",
        ENODEV);
}

// As ethdev reckons it when it checks a configuration.
std::size_t largest_mtu(const rte_eth_dev_info& info) {
    const bool is_stated = info.max_mtu != UINT16_MAX && info.max_rx_pktlen > info.max_mtu;
    const std::size_t most =
        is_stated ? info.max_mtu : info.max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
    return std::min(most, max_jumbo_mtu);
}

// No capability says whether interrupts, or several queues, will work on this host, so they are tried.
Port start_device(const PlaneSetup& setup, const PortSetup& port) {
    const std::string name = port.device.data();
    const std::uint16_t device =
        is_pci_device(name) ? find_card(device_name(name)) : add_virtual_device(name);
    const rte_eth_dev_info info = info_of(device);
    // A memif's other end decides how many queues there are, and DPDK does not check.
    const std::size_t workers = driver_of(device) == "net_memif" ? 1 : setup.worker_count;
    PortShape shape = DedicatedPort::largest_shape(
        std::min<std::size_t>({workers, info.max_rx_queues, info.max_tx_queues}));
    shape.mtu = largest_mtu(info);
    // Under UIO a card has one interrupt for everything, which EAL's own thread reads.
    shape.interrupts = !setup.spin && pci_driver(device_name(name)).find("uio") == std::string::npos;
    const std::uint16_t queues = shape.queues;
    for (;; shape.queues = shape.interrupts ? queues : 1, shape.interrupts = false) {
        try {
            return {device, shape};
        } catch (const Failure& failure) {
            if (!shape.interrupts && shape.queues == 1) {
                throw;
            }
            log(LogLevel::info, "{}: {}; trying {}", port.interface.data(), failure.what(),
                shape.interrupts ? "without interrupts" : "with one queue");
        }
    }
}

// Only for a card: on a virtual device these calls would change the kernel interface beneath it.
void prepare_card(const PlaneSetup& setup, const PortSetup& port, Port& card) {
    if (!card.apply_mtu()) {
        log(LogLevel::info,
            "the card of {} refuses jumbo frames; if it is a virtual function, raise the MTU of its physical "
            "one",
            port.interface.data());
    }
    rte_timer_subsystem_init();
    const auto note_reset = [](std::uint16_t, rte_eth_event_type, void*, void*) {
        reset_wanted = true;
        return 0;
    };
    rte_eth_dev_callback_register(card.device(), RTE_ETH_EVENT_INTR_RESET, note_reset, nullptr);
    const int node = rte_eth_dev_socket_id(card.device());
    for (const WorkerSetup& worker : std::span(setup.workers).first(setup.worker_count)) {
        if (node >= 0 && worker.core >= 0 &&
            !std::filesystem::exists(
                fmt::format("/sys/devices/system/cpu/cpu{}/node{}", worker.core, node))) {
            log(LogLevel::warning,
                "core {} is not on the NUMA node of {}, which costs speed; in workers.cores, name those of "
                "node {} (`lscpu -e`)",
                worker.core, port.interface.data(), node);
        }
    }
}

Port open_device(const PlaneSetup& setup, const PortSetup& port) {
    try {
        Port opened = start_device(setup, port);
        const bool is_card = is_pci_device(port.device.data());
        if (is_card) {
            prepare_card(setup, port, opened);
        }
        // Neighbour discovery comes by multicast.
        if (rte_eth_allmulticast_enable(opened.device()) != 0 && is_card) {
            rte_eth_promiscuous_enable(opened.device());
        }
        return opened;
    } catch (const Failure& failure) {
        throw Failure(fmt::format("port {} ({}): {}", port.interface.data(), device_name(port.device.data()),
                                  failure.what()));
    }
}

}  // namespace

Port open_segment_port(const PlaneSetup& setup, const SegmentSetup& segment) {
    PlaneSetup alone = setup;
    alone.worker_count = 1;
    Port port = open_device(alone, {{"a segment"}, 0, segment.device});
    if (rte_eth_promiscuous_enable(port.device()) != 0 && is_pci_device(segment.device.data())) {
        throw Failure(
            fmt::format("{} refuses promiscuous mode, which a segment needs; if it is a virtual function, "
                        "have its physical one trust it",
                        device_name(segment.device.data())));
    }
    return port;
}

PortShape DedicatedPort::largest_shape(std::size_t workers) noexcept {
    return {.queues = static_cast<std::uint16_t>(workers), .mtu = max_jumbo_mtu, .dedicated = true};
}

DedicatedPort::DedicatedPort(const PlaneSetup& setup, const PortSetup& port)
    : setup_(&port), port_(open_device(setup, port)) {
    rte_ether_addr address{};
    rte_eth_macaddr_get(port_.device(), &address);
    mac_ = std::to_array(address.addr_bytes);
    set_tap_address(port.tap, mac_);
    set_tap_carrier(port.tap, false);
    follow_link();
}

bool DedicatedPort::follow_link() {
    if (is_pci_device(setup_->device.data())) {
        rte_timer_manage();  // ena's watchdog runs on a timer.
    }
    if (reset_wanted) {
        throw Failure("a card has asked to be reset");
    }
    rte_eth_link link{};
    const bool up =
        rte_eth_link_get_nowait(port_.device(), &link) != 0 || link.link_status == RTE_ETH_LINK_UP;
    if (std::exchange(link_up_, up) != up) {
        set_tap_carrier(setup_->tap, up);
    }
    return up;
}

void DedicatedPort::follow_tap(const MacAddress& mac, std::size_t mtu) {
    if (std::exchange(tap_mtu_, mtu) != mtu && mtu > port_.shape().mtu) {
        log(LogLevel::warning,
            "the device of {0} takes no MTU above {1}, and larger packets are lost; run `ip link set {0} mtu "
            "{1}`",
            setup_->interface.data(), port_.shape().mtu);
    }
    rte_ether_addr address{};
    put_bytes(address.addr_bytes, mac);
    // Without its privileges, mlx5 would take its receive rules down and fail to put them back.
    if (std::exchange(mac_, mac) != mac &&
        (driver_of(port_.device()).starts_with("mlx5") ||
         rte_eth_dev_default_mac_addr_set(port_.device(), &address) != 0)) {
        log(LogLevel::warning,
            "the device of {} cannot follow it to a new MAC address, and may receive nothing; set the old "
            "one again",
            setup_->interface.data());
    }
}

Port open_host_memif(const std::string& socket) {
    try {
        // DPDK trusts a client's descriptors, so only our own user and group may connect.
        const mode_t mask = umask(0117);
        const std::uint16_t device =
            add_virtual_device("net_memif_host,role=server,socket-abstract=no,socket=" + socket);
        Port port(device, {});
        umask(mask);
        return port;
    } catch (const Failure& failure) {
        throw Failure(fmt::format("host.memif: {}", failure.what()));
    }
}

}  // namespace xylem
