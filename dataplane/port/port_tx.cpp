#include <rte_ethdev.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// A port that takes nothing for this long is down, and what waits for it is stale.
constexpr Duration stuck_limit = 200ms;

std::size_t pass_to_sender(WorkerContext& worker, const TxBuffer& tx) noexcept {
    const RingLabel label{static_cast<std::uint16_t>(Handoff::sealed_datagram),
                          static_cast<std::uint16_t>(&tx - worker.tx_buffers.data())};
    std::size_t passed = 0;
    while (passed < tx.count &&
           worker.to_workers[tx.sender].writer.push(
               label, plain_bytes(reinterpret_cast<std::uintptr_t>(tx.waiting[passed])))) {
        ++passed;
    }
    worker.stats.out[Edge::worker] += passed;
    return passed;
}

std::uint64_t bytes_from(const TxBuffer& tx, std::size_t first) noexcept {
    std::uint64_t bytes = 0;
    for (std::size_t at = first; at < tx.count; ++at) {
        bytes += tx.waiting[at]->pkt_len;
    }
    return bytes;
}

std::size_t transmit(WorkerContext& worker, TxBuffer& tx) noexcept {
    const auto port = static_cast<std::size_t>(&tx - worker.tx_buffers.data());
    if (worker.capture.wants(port)) [[unlikely]] {
        capture_frames(worker, port, Direction::out,
                       std::span(tx.waiting).first(tx.count).subspan(tx.offered));
    }
    const std::uint64_t offered = bytes_from(tx, 0);  // What the device takes is no longer ours to read.
    const std::size_t sent = tx.queue.socket
                                 ? send_to_socket(worker, tx)
                                 : rte_eth_tx_burst(tx.queue.device, tx.queue.number, tx.waiting.data(),
                                                    static_cast<std::uint16_t>(tx.count));
    PortVolume& volume = worker.stats.ports[port];
    volume.tx_bytes += offered - bytes_from(tx, sent);
    volume.tx_packets += sent;
    worker.stats.out[Edge::port] += sent;
    return sent;
}

}  // namespace

void flush_tx(WorkerContext& worker, TxBuffer& tx) noexcept {
    if (tx.count == 0) {
        return;
    }
    std::size_t sent = tx.sender == worker.index ? transmit(worker, tx) : pass_to_sender(worker, tx);
    tx.stuck_since = sent != 0 ? never : std::min(tx.stuck_since, worker.now);
    if (tx.stuck_since < worker.now - stuck_limit) [[unlikely]] {
        for (; sent < tx.count; ++sent) {
            worker.counters.count_drop(DropReason::port_full);
            rte_pktmbuf_free(tx.waiting[sent]);
        }
    }
    std::copy(tx.waiting.data() + sent, tx.waiting.data() + tx.count, tx.waiting.data());
    tx.count -= sent;
    tx.offered = tx.count;
    tx.is_full = tx.count != 0;
    if (tx.is_full) {
        worker.retry_soon();
    }
}

void send_for_kernel(WorkerContext& worker, std::size_t port, ByteView frame) noexcept {
    TxBuffer& tx = worker.tx_buffers[port];
    rte_mbuf* mbuf = rte_pktmbuf_alloc(tx.queue.pool);
    if (mbuf == nullptr) {
        worker.counters.count_drop(DropReason::no_buffer);
    } else if (frame.size() > rte_pktmbuf_tailroom(mbuf)) {
        worker.counters.count_drop(DropReason::frame_too_large);
        rte_pktmbuf_free(mbuf);
    } else {
        std::memcpy(rte_pktmbuf_append(mbuf, static_cast<std::uint16_t>(frame.size())), frame.data(),
                    frame.size());
        add_to_tx(worker, tx, mbuf);
    }
}

void add_to_tx(WorkerContext& worker, TxBuffer& tx, rte_mbuf* datagram) noexcept {
    if (tx.count == TxBuffer::capacity) [[unlikely]] {
        flush_tx(worker, tx);
    }
    if (tx.count == TxBuffer::capacity) [[unlikely]] {
        worker.counters.count_drop(DropReason::port_full);
        rte_pktmbuf_free(datagram);
    } else {
        tx.waiting[tx.count++] = datagram;
    }
}

}  // namespace xylem
