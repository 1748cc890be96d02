#pragma once

#include "dataplane/port/datagram_port.hpp"
#include "dataplane/port/exception/classifier.hpp"
#include "dataplane/rings/handoffs.hpp"
#include "drivers/port/port.hpp"

namespace xylem {

// One worker's ends of all ports. Nothing above it knows which kind a port is.
class PortSet {
public:
    // `exceptions` is null unless a port is dedicated.
    PortSet(const PortContext& context, std::span<const Port> ports, ExceptionRings* exceptions,
            Handoffs& handoffs);

    [[nodiscard]] std::size_t size() const noexcept { return ports_.size(); }
    DatagramPort& operator[](std::size_t number) const noexcept { return *ports_[number]; }
    // What the worker waits for when it sleeps.
    [[nodiscard]] std::span<const PortQueue> rx_queues() const noexcept { return rx_queues_; }

    // Fills received(), which lasts until release(). True if anything came.
    bool receive() noexcept;
    [[nodiscard]] std::span<const RxDatagram> received() const noexcept { return received_.datagrams; }
    // To send it on.
    [[nodiscard]] rte_mbuf* take_received(RxBufferId buffer) noexcept {
        return std::exchange(received_.buffers[buffer - 1], nullptr);
    }
    void release() noexcept;

    // Offers the devices all that waits.
    void flush() noexcept;
    [[nodiscard]] std::size_t waiting() const noexcept;

private:
    std::optional<ExceptionClassifier> classifier_;
    std::vector<std::unique_ptr<DatagramPort>> ports_;
    std::vector<PortQueue> rx_queues_;
    RxBatch received_;
};

}  // namespace xylem
