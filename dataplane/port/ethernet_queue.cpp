#include "dataplane/port/ethernet_queue.hpp"

#include <rte_ethdev.h>

namespace xylem {

std::size_t EthernetQueue::take_burst() noexcept {
    const std::size_t count = rte_eth_rx_burst(queue_.device, queue_.number, received_.data(), burst_size);
    stats_.in[edge_].add(count);
    return count;
}

std::optional<ByteSpan> EthernetQueue::frame_at(std::size_t at) const noexcept {
    const rte_mbuf* buffer = received_[at];
    if (buffer->nb_segs != 1) {
        return std::nullopt;
    }
    return ByteSpan(rte_pktmbuf_mtod(buffer, std::uint8_t*), buffer->data_len);
}

void EthernetQueue::free_burst(std::size_t count) noexcept {
    rte_pktmbuf_free_bulk(received_.data(), static_cast<unsigned>(count));
}

std::uint8_t* EthernetQueue::append(std::size_t size) noexcept {
    if (waiting_ == to_send_.size()) {
        flush();
    }
    rte_mbuf* buffer = rte_pktmbuf_alloc(queue_.pool);
    if (buffer == nullptr || size > rte_pktmbuf_tailroom(buffer)) {
        rte_pktmbuf_free(buffer);
        return nullptr;
    }
    to_send_[waiting_++] = buffer;
    return reinterpret_cast<std::uint8_t*>(rte_pktmbuf_append(buffer, static_cast<std::uint16_t>(size)));
}

void EthernetQueue::flush() noexcept {
    const std::uint16_t count = std::exchange(waiting_, 0);
    const std::uint16_t sent = rte_eth_tx_burst(queue_.device, queue_.number, to_send_.data(), count);
    stats_.out[edge_].add(sent);
    stats_.count_drop(refusal_, count - sent);
    rte_pktmbuf_free_bulk(to_send_.data() + sent, count - sent);
}

}  // namespace xylem
