#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "common/limits.hpp"

struct rte_eth_dev_info;
struct rte_mempool;

namespace xylem {

class UdpQueue;

// A receive queue and the transmit queue of the same number. One thread at a time may use it.
struct PortQueue {
    std::uint16_t device = 0;
    std::uint16_t number = 0;
    rte_mempool* pool = nullptr;            // Datagrams sent from this pool need no copy.
    int wake_fd = -1;                       // Readable when datagrams wait.
    bool has_interrupt = false;             // With neither of the two, the queue must be polled.
    bool has_udp_checksum_offload = false;  // The device can fill in UDP checksums.
    std::shared_ptr<UdpQueue> socket;       // In place of the device.
};

struct PortShape {
    std::uint16_t queues = 1;
    std::size_t mtu = max_shared_port_mtu;  // What its buffers must hold.
    // DPDK has the device to itself: it is given that MTU, and RSS and checksums are used if it has them.
    bool dedicated = false;
    bool interrupts = false;
};

rte_eth_dev_info info_of(std::uint16_t device);
// Such as "net_ixgbe".
std::string_view driver_of(std::uint16_t device);

// Any virtual device, such as "net_memif0,role=server". Returns its ethdev's number.
std::uint16_t add_virtual_device(const std::string& device);

// A started DPDK ethdev, or UDP sockets that stand in for one. It stays open until the process ends.
class Port {
public:
    // After a Failure it can be tried again in another shape.
    Port(std::uint16_t device, const PortShape& shape);
    // A socket port.
    Port(const std::string& interface, std::uint16_t udp_port, std::uint16_t queues);

    // Some drivers, such as mlx5 and ena, do not act on the MTU in the configuration. False if the device
    // refuses it, and the shape now says 1500.
    bool apply_mtu();

    [[nodiscard]] std::uint16_t device() const noexcept { return queues_.front().device; }
    [[nodiscard]] const PortShape& shape() const noexcept { return shape_; }
    [[nodiscard]] const std::vector<PortQueue>& queues() const noexcept { return queues_; }
    // Whether it is AF_XDP, and the driver puts frames straight into the buffers of every queue.
    [[nodiscard]] bool is_zero_copy() const noexcept;
    // Frames that arrived while a receive queue was full.
    [[nodiscard]] std::uint64_t overruns() const noexcept;

private:
    PortShape shape_;
    std::vector<PortQueue> queues_;
};

}  // namespace xylem
