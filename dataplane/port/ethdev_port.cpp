#include "dataplane/port/ethdev_port.hpp"

#include <rte_ethdev.h>

#include "dataplane/port/underlay.hpp"

namespace xylem {
namespace {

// A buffer that is sent on may sit in another device's TX ring for long. So none is, unless its pool has this
// many left to receive with.
constexpr unsigned rx_reserve = 512;

// It must own its bytes, and have room to go on over IPv6 if it came over IPv4.
bool can_be_sent_on(const rte_mbuf& frame) noexcept {
    return RTE_MBUF_DIRECT(&frame) && frame.nb_segs == 1 &&
           frame.data_off >= underlay_overhead(false) - underlay_overhead(true);
}

// Unlike rte_mempool_avail_count(), this does not walk the cache of every possible core.
unsigned spare_buffers(const rte_mempool& pool) noexcept {
    return rte_mempool_get_ops(pool.ops_index)->get_count(&pool);
}

}  // namespace

EthdevPort::EthdevPort(const PortContext& context, std::uint16_t number, std::size_t mtu, Queues queues,
                       ExceptionClassifier* classifier, Handoffs& handoffs)
    : DatagramPort(context, number, queues.tx.pool, {.mtu = mtu}),
      queues_(std::move(queues)),
      classifier_(classifier),
      handoffs_(handoffs) {}

[[gnu::flatten]] bool EthdevPort::receive(RxBatch& batch) noexcept {
    bool any = false;
    for (const PortQueue& queue : queues_.rx) {
        std::span burst = take_burst(queue);
        if (burst.empty()) {
            continue;
        }
        any = true;
        burst = classifier_ != nullptr ? divert_exceptions(burst) : burst;
        context_.stats.lane_rx_datagrams.add(burst.size());
        const bool lends = spare_buffers(*queue.pool) >= rx_reserve;
        for (rte_mbuf* frame : burst) {
            batch.buffers.push_back(frame);
            RxDatagram& datagram = batch.datagrams.emplace_back();
            if (!parse_underlay(bytes_in(frame), datagram)) [[unlikely]] {
                batch.datagrams.pop_back();
                context_.stats.count_drop(DropReason::not_a_lane_datagram);
            } else if (lends && can_be_sent_on(*frame)) [[likely]] {
                datagram.rx_buffer = static_cast<RxBufferId>(batch.buffers.size());
            }
        }
    }
    return any;
}

std::span<rte_mbuf*> EthdevPort::take_burst(const PortQueue& queue) noexcept {
    const std::span burst(burst_.data(),
                          rte_eth_rx_burst(queue.device, queue.number, burst_.data(), receive_burst_size));
    std::size_t bytes = 0;
    for (const rte_mbuf* frame : burst) {
        rte_prefetch0(rte_pktmbuf_mtod(frame, void*));
        bytes += frame->pkt_len;
    }
    if (is_captured()) [[unlikely]] {
        for (const rte_mbuf* frame : burst) {
            context_.capture.record(number_, Direction::in, bytes_in(frame));
        }
    }
    count_received(burst.size(), bytes);
    context_.stats.in[Edge::port].add(burst.size());
    return burst;
}

// Returns the lanes' datagrams. The rest goes to the kernel.
std::span<rte_mbuf*> EthdevPort::divert_exceptions(std::span<rte_mbuf*> burst) noexcept {
    classifier_->refresh();
    std::size_t kept = 0;
    for (rte_mbuf* buffer : burst) {
        const Dissected frame(bytes_in(buffer));
        if (classifier_->is_for_lanes(frame)) [[likely]] {
            burst[kept++] = buffer;
            continue;
        }
        if (buffer->nb_segs != 1) {
            context_.stats.count_drop(DropReason::frame_too_large);
        } else if (!classifier_->pass(number_, bytes_in(buffer), frame, context_.turn.now)) {
            context_.stats.count_drop(DropReason::exception_full);
        } else {
            context_.stats.out[Edge::kernel].add();
        }
        rte_pktmbuf_free(buffer);
    }
    classifier_->publish();
    return burst.first(kept);
}

[[gnu::flatten]] std::size_t EthdevPort::transmit(std::span<TxDatagram> batch) noexcept {
    const std::uint16_t from_port = source_port();
    for (TxDatagram& datagram : batch) {
        if (!std::exchange(datagram.has_headers, true)) {
            add_headers(datagram, from_port);
        }
    }
    return queues_.tx_owner == context_.worker ? give_to_device(batch) : pass_to_tx_owner(batch);
}

void EthdevPort::add_headers(TxDatagram& datagram, std::uint16_t from_port) const noexcept {
    const bool is_v4 = datagram.path.remote.address.is_v4();
    rte_pktmbuf_prepend(datagram.buffer, static_cast<std::uint16_t>(header_size_for(datagram.path.remote)));
    write_underlay(bytes_in(datagram.buffer), datagram.path, from_port);
    if (!is_v4 && !offload_checksum(datagram.buffer)) {
        add_udp_checksum(bytes_in(datagram.buffer));
    }
}

// For UDP over IPv6. False if the device cannot do it.
bool EthdevPort::offload_checksum(rte_mbuf* frame) const noexcept {
    if (!queues_.tx.has_udp_checksum_offload) {
        return false;
    }
    frame->l2_len = ethernet_header_size;
    frame->l3_len = ipv6_header_size;
    frame->ol_flags = RTE_MBUF_F_TX_IPV6 | RTE_MBUF_F_TX_UDP_CKSUM;
    // This puts in the pseudo-header's sum, for the cards that want it.
    if (rte_eth_tx_prepare(queues_.tx.device, queues_.tx.number, &frame, 1) == 0) {
        frame->ol_flags = 0;
    }
    return frame->ol_flags != 0;
}

std::size_t EthdevPort::pass_to_tx_owner(std::span<const TxDatagram> batch) noexcept {
    std::size_t passed = 0;
    for (; passed < batch.size() && handoffs_.has_room(queues_.tx_owner); ++passed) {
        handoffs_.send(queues_.tx_owner, handoff::EthernetFrame{number_, batch[passed].buffer});
    }
    return passed;
}

std::size_t EthdevPort::give_to_device(std::span<const TxDatagram> batch) noexcept {
    std::array<rte_mbuf*, tx_capacity> frames;
    std::uint16_t count = 0;
    std::size_t bytes = 0;  // Summed first, since what the device takes is no longer ours to read.
    const bool captures = is_captured();
    for (const TxDatagram& datagram : batch) {
        frames[count++] = datagram.buffer;
        bytes += datagram.buffer->pkt_len;
        if (captures && !datagram.was_offered) [[unlikely]] {
            context_.capture.record(number_, Direction::out, bytes_in(datagram.buffer));
        }
    }
    const std::size_t sent = rte_eth_tx_burst(queues_.tx.device, queues_.tx.number, frames.data(), count);
    for (const TxDatagram& refused : batch.subspan(sent)) {
        bytes -= refused.buffer->pkt_len;
    }
    count_sent(sent, bytes);
    context_.stats.out[Edge::port].add(sent);
    return sent;
}

}  // namespace xylem
