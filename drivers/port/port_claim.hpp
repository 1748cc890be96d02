#pragma once

#include <string>

#include "common/descriptor.hpp"

namespace xylem {

struct EthernetInterface {
    std::string name;
    unsigned index = 0;
    std::size_t mtu = 0;
};

// Throws a Failure if there is no such interface, or it is of another kind.
EthernetInterface find_ethernet_interface(const std::string& name);

struct ReceiveQueues {
    unsigned bindable = 1;  // By DPDK's AF_XDP driver.
    unsigned all = 1;
};

ReceiveQueues find_receive_queues(const std::string& interface);

// Whether a router holds a PortClaim for it.
bool is_claimed(const EthernetInterface& interface);

// Throws a Failure if an XDP program other than our filter is attached. It takes CAP_SYS_ADMIN to tell.
void refuse_foreign_programs(const EthernetInterface& interface);

// The right to attach our XDP filter to an interface. It ends with the process, however that ends, so a
// filter of ours that is found under a new claim is a leftover.
class PortClaim {
public:
    // Removes a leftover. Throws InUse if another router has the interface, and a Failure if another XDP
    // program is attached.
    explicit PortClaim(EthernetInterface interface);
    PortClaim(PortClaim&&) noexcept = default;
    // Removes our filter, which the dataplane no longer has the privilege to do.
    ~PortClaim();

    [[nodiscard]] const EthernetInterface& interface() const noexcept { return interface_; }

private:
    void remove_filter() const;

    EthernetInterface interface_;
    Descriptor lock_;
};

}  // namespace xylem
