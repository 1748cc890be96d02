#pragma once

#include "common/shm/layout.hpp"
#include "dataplane/worker/devices.hpp"
#include "drivers/netlink/netlink.hpp"
#include "drivers/port/dedicated_port.hpp"
#include "drivers/port/filter.hpp"

namespace xylem {

// The ports, the memif and the FIB that the setup names, and their upkeep off the workers.
class OpenDevices {
public:
    // Starts DPDK if there are any. The arguments must outlive it.
    OpenDevices(const PlaneSetup& setup, SharedMemory& memory);

    [[nodiscard]] Devices devices() const noexcept {
        return {ports_, memif_ ? &*memif_ : nullptr, exceptions_.get(), fib(), segment_ports_};
    }
    [[nodiscard]] Fib* fib() const noexcept { return fib_.get(); }
    [[nodiscard]] bool empty() const noexcept { return ports_.empty() && !memif_ && !fib_; }

    // When the kernel's addresses or links have changed.
    void follow_kernel();
    // Reads the ports' counters and links. Returns when to do so again.
    Duration look_after();

private:
    SharedMemory& memory_;
    Netlink netlink_;
    std::vector<Port> ports_;
    std::vector<AttachedFilter> filters_;
    std::vector<DedicatedPort> dedicated_;
    std::optional<Port> memif_;
    std::unique_ptr<ExceptionRings> exceptions_;
    std::unique_ptr<Fib> fib_;
    std::vector<std::optional<Port>> segment_ports_;
};

}  // namespace xylem
