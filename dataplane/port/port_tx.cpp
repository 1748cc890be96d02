#include <rte_ethdev.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// A port that takes nothing for this long is down, and what waits for it is stale.
constexpr Duration stuck_limit = 200ms;

std::size_t pass_to_sender(WorkerContext& worker, const Outlet& outlet) noexcept {
    const RingLabel label{static_cast<std::uint16_t>(Handoff::sealed_datagram),
                          static_cast<std::uint16_t>(&outlet - worker.outlets.data())};
    std::size_t passed = 0;
    while (passed < outlet.count &&
           worker.to_workers[outlet.sender].writer.push(
               label, plain_bytes(reinterpret_cast<std::uintptr_t>(outlet.waiting[passed])))) {
        ++passed;
    }
    worker.ledger.out[Edge::worker] += passed;
    return passed;
}

std::uint64_t bytes_from(const Outlet& outlet, std::size_t first) noexcept {
    std::uint64_t bytes = 0;
    for (std::size_t at = first; at < outlet.count; ++at) {
        bytes += outlet.waiting[at]->pkt_len;
    }
    return bytes;
}

std::size_t transmit(WorkerContext& worker, Outlet& outlet) noexcept {
    const auto port = static_cast<std::size_t>(&outlet - worker.outlets.data());
    if (worker.capture.wants(port)) [[unlikely]] {
        capture_frames(worker, port, Direction::out,
                       std::span(outlet.waiting).first(outlet.count).subspan(outlet.offered));
    }
    const std::uint64_t offered = bytes_from(outlet, 0);  // What the device takes is no longer ours to read.
    const std::size_t sent = outlet.queue.socket ? send_to_socket(worker, outlet)
                                                 : rte_eth_tx_burst(outlet.queue.device, outlet.queue.number,
                                                                    outlet.waiting.data(),
                                                                    static_cast<std::uint16_t>(outlet.count));
    PortVolume& volume = worker.ledger.ports[port];
    volume.tx_bytes += offered - bytes_from(outlet, sent);
    volume.tx_packets += sent;
    worker.ledger.out[Edge::port] += sent;
    return sent;
}

}  // namespace

void flush_outlet(WorkerContext& worker, Outlet& outlet) noexcept {
    if (outlet.count == 0) {
        return;
    }
    std::size_t sent =
        outlet.sender == worker.index ? transmit(worker, outlet) : pass_to_sender(worker, outlet);
    outlet.stuck_since = sent != 0 ? never : std::min(outlet.stuck_since, worker.now);
    if (outlet.stuck_since < worker.now - stuck_limit) [[unlikely]] {
        for (; sent < outlet.count; ++sent) {
            worker.counters.count_drop(DropReason::port_full);
            rte_pktmbuf_free(outlet.waiting[sent]);
        }
    }
    std::copy(outlet.waiting.data() + sent, outlet.waiting.data() + outlet.count, outlet.waiting.data());
    outlet.count -= sent;
    outlet.offered = outlet.count;
    outlet.is_full = outlet.count != 0;
    if (outlet.is_full) {
        worker.retry_soon();
    }
}

void send_for_kernel(WorkerContext& worker, std::size_t port, ByteView frame) noexcept {
    Outlet& outlet = worker.outlets[port];
    rte_mbuf* mbuf = rte_pktmbuf_alloc(outlet.queue.pool);
    if (mbuf == nullptr) {
        worker.counters.count_drop(DropReason::no_buffer);
    } else if (frame.size() > rte_pktmbuf_tailroom(mbuf)) {
        worker.counters.count_drop(DropReason::frame_too_large);
        rte_pktmbuf_free(mbuf);
    } else {
        std::memcpy(rte_pktmbuf_append(mbuf, static_cast<std::uint16_t>(frame.size())), frame.data(),
                    frame.size());
        add_to_outlet(worker, outlet, mbuf);
    }
}

void add_to_outlet(WorkerContext& worker, Outlet& outlet, rte_mbuf* datagram) noexcept {
    if (outlet.count == Outlet::capacity) [[unlikely]] {
        flush_outlet(worker, outlet);
    }
    if (outlet.count == Outlet::capacity) [[unlikely]] {
        worker.counters.count_drop(DropReason::port_full);
        rte_pktmbuf_free(datagram);
    } else {
        outlet.waiting[outlet.count++] = datagram;
    }
}

}  // namespace xylem
