#pragma once

#include "dataplane/port/datagram_port.hpp"
#include "dataplane/port/exception/classifier.hpp"
#include "dataplane/rings/handoffs.hpp"
#include "drivers/port/port.hpp"

namespace xylem {

// A shared or a dedicated port: a DPDK ethdev, for which we write and parse the Ethernet, IP and UDP headers.
class EthdevPort final : public DatagramPort {
public:
    // The worker's share of the device.
    struct Queues {
        std::vector<PortQueue> rx;
        PortQueue tx;
        std::size_t tx_owner = 0;  // Another worker, if the device has too few.
    };

    // Only a dedicated port has a sorter, since it brings the kernel's frames too.
    EthdevPort(const PortContext& context, std::uint16_t number, std::size_t mtu, Queues queues,
               ExceptionClassifier* classifier, Handoffs& handoffs);

    bool receive(RxBatch& batch) noexcept override;

private:
    std::size_t transmit(std::span<TxDatagram> batch) noexcept override;

    std::span<rte_mbuf*> take_burst(const PortQueue& queue) noexcept;
    std::span<rte_mbuf*> divert_exceptions(std::span<rte_mbuf*> burst) noexcept;
    void add_headers(TxDatagram& datagram, std::uint16_t from_port) const noexcept;
    bool offload_checksum(rte_mbuf* frame) const noexcept;
    std::size_t pass_to_tx_owner(std::span<const TxDatagram> batch) noexcept;
    std::size_t give_to_device(std::span<const TxDatagram> batch) noexcept;

    Queues queues_;
    ExceptionClassifier* classifier_;
    Handoffs& handoffs_;
    std::array<rte_mbuf*, receive_burst_size> burst_{};
};

}  // namespace xylem
