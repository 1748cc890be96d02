#include "dataplane/port/socket_port.hpp"

#include <rte_mbuf.h>

#include "dataplane/port/underlay.hpp"

namespace xylem {

SocketPort::SocketPort(const PortContext& context, std::uint16_t number, std::size_t mtu,
                       const PortQueue& queue)
    : DatagramPort(context, number, queue.pool, {.mtu = mtu, .has_gso = true}),
      sockets_(*queue.socket),
      captured_(ethernet_header_size + mtu) {}

bool SocketPort::receive(RxBatch& batch) noexcept {
    const std::size_t count = sockets_.receive(std::span(datagrams_).first(receive_burst_size));
    context_.stats.in[Edge::port].add(count);
    for (const UdpDatagram& datagram : std::span(datagrams_).first(count)) {
        const std::size_t frame_size = header_size_for(datagram.remote) + datagram.payload.size();
        if (frame_size > ethernet_header_size + capabilities().mtu) [[unlikely]] {
            context_.stats.count_drop(DropReason::frame_too_large);
            continue;
        }
        if (is_captured()) [[unlikely]] {
            const LanePath to_us{.source = datagram.remote.address,
                                 .remote = {datagram.local, context_.lane_port}};
            capture(Direction::in, to_us, datagram.remote.port, datagram.payload);
        }
        count_received(1, frame_size);
        context_.stats.lane_rx_datagrams.add();
        batch.datagrams.push_back({datagram.remote, datagram.payload});
    }
    return count != 0;
}

std::size_t SocketPort::transmit(std::span<TxDatagram> batch) noexcept {
    for (std::size_t at = 0; at < batch.size(); ++at) {
        const TxDatagram& datagram = batch[at];
        datagrams_[at] = {datagram.path.remote, datagram.path.source, bytes_in(datagram.buffer),
                          datagram.no_gso};
        if (is_captured() && !datagram.was_offered) [[unlikely]] {
            capture(Direction::out, datagram.path, source_port(), bytes_in(datagram.buffer));
        }
    }
    const UdpQueue::Sent sent =
        sockets_.send(std::span(datagrams_).first(batch.size()), context_.worker == 0);
    for (const TxDatagram& datagram : batch.first(sent.done)) {
        count_sent(1, header_size_for(datagram.path.remote) + datagram.buffer->data_len);
        rte_pktmbuf_free(datagram.buffer);
    }
    context_.stats.count_drop(DropReason::port_refused, sent.refused);
    context_.stats.out[Edge::port].add(sent.done - sent.refused);
    return sent.done;
}

// A capture holds Ethernet frames, so this is the one place where a socket port makes up headers.
void SocketPort::capture(Direction direction, const LanePath& path, std::uint16_t from_port,
                         ByteView payload) noexcept {
    const ByteSpan frame = ByteSpan(captured_).first(header_size_for(path.remote) + payload.size());
    write_underlay(frame, path, from_port);
    put_bytes(frame.last(payload.size()).data(), payload);
    context_.capture.record(number_, direction, frame);
}

}  // namespace xylem
