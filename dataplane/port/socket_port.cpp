// A socket port keeps the headers that other ports put on the wire, so no other stage knows the difference.

#include <rte_ether.h>
#include <rte_mbuf.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {

static_assert(TxBuffer::capacity <= UdpQueue::most_at_once);

std::size_t receive_from_socket(WorkerContext& worker, const PortQueue& queue,
                                std::span<rte_mbuf*, receive_burst_size> mbufs, bool& any) noexcept {
    std::span datagrams = std::span(worker.socket_datagrams).first(mbufs.size());
    datagrams = datagrams.first(queue.socket->receive(datagrams));
    any = any || !datagrams.empty();
    std::size_t count = 0;
    UnderlayHeader header;
    const UdpDatagram* last = nullptr;
    for (const UdpDatagram& datagram : datagrams) {
        if (last == nullptr || datagram.remote != last->remote || datagram.local != last->local) {
            header = {{.source = datagram.remote.address, .remote = {datagram.local, worker.setup.lane_port}},
                      datagram.remote.port};
        }
        last = &datagram;
        const std::size_t size = header.size() + datagram.payload.size();
        const bool fits = size <= RTE_ETHER_HDR_LEN + max_jumbo_mtu;
        rte_mbuf* mbuf = fits ? rte_pktmbuf_alloc(queue.pool) : nullptr;
        if (mbuf == nullptr) [[unlikely]] {
            ++worker.stats.in[Edge::port];
            worker.counters.count_drop(fits ? DropReason::no_buffer : DropReason::frame_too_large);
            continue;
        }
        auto* frame =
            reinterpret_cast<std::uint8_t*>(rte_pktmbuf_append(mbuf, static_cast<std::uint16_t>(size)));
        header.write(frame);
        header.finish(frame, datagram.payload.size());
        put_bytes(frame + header.size(), datagram.payload);
        mbufs[count++] = mbuf;
    }
    return count;
}

std::size_t send_to_socket(WorkerContext& worker, TxBuffer& tx) noexcept {
    const std::span datagrams = std::span(worker.socket_datagrams).first(tx.count);
    for (std::size_t at = 0; at < tx.count; ++at) {
        datagrams[at] = read_own_underlay(
            {rte_pktmbuf_mtod(tx.waiting[at], const std::uint8_t*), tx.waiting[at]->data_len});
        // A veth or a bridge passes a train whatever its MTU, which would mislead the search for a size.
        const ByteView payload = datagrams[at].payload;
        datagrams[at].no_gso =
            payload.size() > min_datagram && LaneHeader::read(payload.data()).channel == probe_channel;
    }
    const UdpQueue::Sent sent = tx.queue.socket->send(datagrams, worker.index == 0);
    rte_pktmbuf_free_bulk(tx.waiting.data(), static_cast<unsigned>(sent.done));
    for (std::size_t left = sent.refused; left != 0; --left) {
        worker.counters.count_drop(DropReason::port_refused);
    }
    worker.stats.out[Edge::port] -= sent.refused;  // The caller counts all that are done.
    return sent.done;
}

}  // namespace xylem
