#pragma once

#include "dataplane/port/datagram_port.hpp"
#include "drivers/port/port.hpp"
#include "drivers/port/udp_queue.hpp"

namespace xylem {

// A socket port: the kernel has the headers, and does UDP GSO and GRO. Lanes open datagrams where recvmmsg
// put them, and sendmmsg reads them where they were sealed.
class SocketPort final : public DatagramPort {
public:
    SocketPort(const PortContext& context, std::uint16_t number, std::size_t mtu, const PortQueue& queue);

    bool receive(RxBatch& batch) noexcept override;

private:
    static_assert(tx_capacity <= UdpQueue::most_at_once);

    std::size_t transmit(std::span<TxDatagram> batch) noexcept override;
    void capture(Direction direction, const LanePath& path, std::uint16_t from_port,
                 ByteView payload) noexcept;

    UdpQueue& sockets_;
    std::array<UdpDatagram, tx_capacity> datagrams_;
    Bytes captured_;
};

}  // namespace xylem
