#include "drivers/port/shared_port.hpp"

#include <fmt/core.h>

#include "common/failure.hpp"
#include "drivers/port/port_claim.hpp"

namespace xylem {

std::uint16_t receive_queues_of(const PortSetup& setup) {
    const ReceiveQueues queues = find_receive_queues(setup.interface.data());
    if (queues.bindable < queues.all) {
        log(LogLevel::warning,
            "{0} has receive queues that DPDK cannot bind, and lanes that hash to them will not come up; use "
            "combined channels only (ethtool -L {0}), or a single receive queue",
            setup.interface.data());
    }
    return static_cast<std::uint16_t>(queues.bindable);
}

SharedPort open_shared_port(const PortSetup& setup, std::uint16_t lane_port) {
    const FilterObject filter;
    const std::uint16_t queues = receive_queues_of(setup);
    // Busy polling stays at its default: without it, the driver's receive call can block for a second.
    Port port(add_virtual_device(fmt::format("net_af_xdp_shared{},iface={},queue_count={},xdp_prog={}",
                                             setup.index, setup.interface.data(), queues, filter.path())),
              {queues});
    if (setup.needs_zero_copy && !port.is_zero_copy()) {  // DPDK takes whatever the kernel grants.
        throw Failure("the kernel bound a queue in copy mode");
    }
    return {std::move(port), AttachedFilter(setup.index, lane_port)};
}

}  // namespace xylem
