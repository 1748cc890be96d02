#include "dataplane/worker/open_devices.hpp"

#include "dataplane/port/exception/bridge.hpp"
#include "drivers/port/budget.hpp"
#include "drivers/port/eal.hpp"
#include "drivers/port/shared_port.hpp"

namespace xylem {
namespace {

EalSetup eal_setup(const PlaneSetup& setup) {
    EalSetup eal{.huge_pages = setup.huge_pages};
    MemoryBudget budget{.shared_queues = setup.host_memif[0] != 0 ? 1U : 0U, .max_routes = setup.max_routes};
    const auto add_device = [&](const char* device, std::size_t queues) {
        budget.dedicated_queues += queues;
        if (is_pci_device(device)) {
            ++budget.cards;
            eal.pci_devices.emplace_back(device);
        }
    };
    for (const PortSetup& port : std::span(setup.ports).first(setup.port_count)) {
        if (port.is_dedicated() || port.is_socket) {
            add_device(port.device.data(), setup.worker_count);
        } else {
            budget.shared_queues += receive_queues_of(port);
        }
    }
    for (const SegmentSetup& segment : setup.segments) {
        if (segment.device[0] != 0) {
            add_device(segment.device.data(), 1);
        }
    }
    eal.memory_mib = budget.mib();
    return eal;
}

}  // namespace

OpenDevices::OpenDevices(const PlaneSetup& setup, SharedMemory& memory) : memory_(memory) {
    if (setup.port_count == 0 && setup.host_memif[0] == 0 && setup.max_routes == 0) {
        return;
    }
    start_eal(eal_setup(setup));
    for (const PortSetup& port : std::span(setup.ports).first(setup.port_count)) {
        PortStatus& status = memory.ports[ports_.size()];
        status.is_opening.store(true);
        if (port.is_dedicated()) {
            ports_.push_back(dedicated_.emplace_back(setup, port).port());
        } else if (port.is_socket) {
            ports_.emplace_back(port.interface.data(), setup.lane_port, setup.worker_count);
        } else {
            SharedPort shared = open_shared_port(port, setup.lane_port);
            ports_.push_back(std::move(shared.port));
            filters_.push_back(std::move(shared.filter));
        }
        status.max_mtu.store(ports_.back().shape().mtu);
        status.is_zero_copy.store(ports_.back().is_zero_copy());
        status.is_opening.store(false);
    }
    if (!dedicated_.empty()) {
        exceptions_ = std::make_unique<ExceptionRings>(setup.worker_count);
    }
    if (setup.host_memif[0] != 0) {
        memif_ = open_host_memif(setup.host_memif.data());
    }
    if (setup.max_routes != 0) {
        fib_ = std::make_unique<Fib>(setup.max_routes);
    }
    for (const SegmentSetup& segment : setup.segments) {
        segment_ports_.push_back(segment.device[0] != 0 ? std::optional(open_segment_port(setup, segment))
                                                        : std::nullopt);
    }
}

void OpenDevices::follow_kernel() {
    const std::vector<IpAddress> addresses = netlink_.addresses();
    for (AttachedFilter& filter : filters_) {
        filter.set_addresses(addresses);
    }
    if (exceptions_ && !publish_addresses(*exceptions_, addresses)) {
        log(LogLevel::warning,
            "this host has {} addresses, and lanes on dedicated ports can use only the lowest {}",
            addresses.size(), HostAddresses{}.sorted.size());
    }
    for (DedicatedPort& port : dedicated_) {
        if (const auto tap = netlink_.link(port.tap_index())) {
            port.follow_tap(tap->mac, tap->mtu);
        }
    }
}

Duration OpenDevices::look_after() {
    for (std::size_t port = 0; port < ports_.size(); ++port) {
        memory_.ports[port].overruns.set(ports_[port].overruns());
    }
    Duration next = ports_.empty() ? Duration(1h) : 1s;
    for (DedicatedPort& port : dedicated_) {
        next = port.follow_link() ? next : 100ms;
    }
    return next;
}

}  // namespace xylem
