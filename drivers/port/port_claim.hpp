#pragma once

#include <string>

#include "common/descriptor.hpp"
#include "drivers/netlink/netlink.hpp"

namespace xylem {

std::optional<KernelLink> look_up_interface(const std::string& name);
// Throws a Failure if there is none.
KernelLink find_interface(const std::string& name);

struct ReceiveQueues {
    unsigned bindable = 1;  // By DPDK's AF_XDP driver.
    unsigned all = 1;
};

ReceiveQueues find_receive_queues(const std::string& interface);

// Throws InUse if a router holds a PortClaim for it.
void refuse_claimed(const KernelLink& interface);

// Throws a Failure if an XDP program other than our filter is attached. It takes CAP_SYS_ADMIN to tell.
void refuse_foreign_programs(const KernelLink& interface);

// The right to attach our XDP filter to an interface. It ends with the process, however that ends, so a
// filter of ours that is found under a new claim is a leftover.
class PortClaim {
public:
    // Removes a leftover. Throws InUse if another router has the interface, and a Failure if another XDP
    // program is attached.
    explicit PortClaim(KernelLink interface);
    PortClaim(PortClaim&&) noexcept = default;
    // Removes our filter, which the dataplane no longer has the privilege to do.
    ~PortClaim();

private:
    void remove_filter() const;

    KernelLink interface_;
    Descriptor lock_;
};

}  // namespace xylem
