#include <rte_ethdev.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// Returns the lanes' datagrams. The rest goes to the kernel.
std::span<rte_mbuf*> sort_out(WorkerContext& worker, std::uint16_t port,
                              std::span<rte_mbuf*> burst) noexcept {
    ExceptionSorter& sorter = *worker.exceptions;
    sorter.refresh();
    std::size_t kept = 0;
    for (rte_mbuf* mbuf : burst) {
        const ByteView bytes(rte_pktmbuf_mtod(mbuf, const std::uint8_t*), mbuf->data_len);
        if (const Dissected frame(bytes); sorter.is_for_lanes(frame)) [[likely]] {
            burst[kept++] = mbuf;
        } else {
            if (mbuf->nb_segs != 1) {
                worker.counters.count_drop(DropReason::frame_too_large);
            } else if (!sorter.pass(port, bytes, frame, worker.now)) {
                worker.counters.count_drop(DropReason::exception_full);
            } else {
                ++worker.stats.out[Edge::kernel];
            }
            rte_pktmbuf_free(mbuf);
        }
    }
    sorter.publish();
    return burst.first(kept);
}

}  // namespace

void capture_frames(WorkerContext& worker, std::size_t port, Direction direction,
                    std::span<rte_mbuf* const> frames) noexcept {
    for (const rte_mbuf* frame : frames) {
        worker.capture.record(port, direction,
                              {rte_pktmbuf_mtod(frame, const std::uint8_t*), frame->data_len});
    }
}

bool receive_datagrams(WorkerContext& worker) noexcept {
    std::array<rte_mbuf*, receive_burst_size> mbufs;
    bool any = false;
    for (const RxQueue& rx : worker.rx_queues) {
        const PortQueue& queue = rx.queue;
        std::span burst(mbufs.data(), queue.socket ? receive_from_socket(worker, queue, mbufs, any)
                                                   : rte_eth_rx_burst(queue.device, queue.number,
                                                                      mbufs.data(), mbufs.size()));
        if (burst.empty()) {
            continue;
        }
        any = true;
        if (worker.capture.wants(rx.port)) [[unlikely]] {
            capture_frames(worker, rx.port, Direction::in, burst);
        }
        std::uint64_t bytes = 0;
        for (const rte_mbuf* datagram : burst) {
            rte_prefetch0(rte_pktmbuf_mtod(datagram, void*));
            bytes += datagram->pkt_len;
        }
        worker.stats.ports[rx.port].rx_bytes += bytes;
        worker.stats.ports[rx.port].rx_packets += burst.size();
        worker.stats.in[Edge::port] += burst.size();
        burst = rx.dedicated ? sort_out(worker, rx.port, burst) : burst;
        worker.datagrams.insert(worker.datagrams.end(), burst.begin(), burst.end());
        worker.counters.lane_rx_datagrams.add(burst.size());
    }
    return any;
}

}  // namespace xylem
