#include "dataplane/port/datagram_port.hpp"

#include <rte_mbuf.h>

#include "common/prefetch.hpp"

namespace xylem {
namespace {

// A port that takes nothing for this long is down, and what waits for it is stale.
constexpr Duration stuck_limit = 200ms;

}  // namespace

ByteSpan DatagramPort::bytes_in(const rte_mbuf* buffer) noexcept {
    return {rte_pktmbuf_mtod(buffer, std::uint8_t*), buffer->data_len};
}

DatagramPort::~DatagramPort() {
    rte_pktmbuf_free(reserved_);
    if (next_ != nullptr) {
        rte_mbuf_raw_free(next_);
    }
}

// While the buffers that came in are still in use, a fresh one is seldom in the cache. So one is taken ahead.
std::uint8_t* DatagramPort::reserve() noexcept {
    if (reserved_ == nullptr) {
        reserved_ = next_ != nullptr ? next_ : rte_mbuf_raw_alloc(pool_);
        if (reserved_ == nullptr) [[unlikely]] {
            return nullptr;
        }
        next_ = rte_mbuf_raw_alloc(pool_);
        if (next_ != nullptr) [[likely]] {
            prefetch(next_, sizeof(rte_mbuf));
        }
        rte_pktmbuf_reset(reserved_);
        prefetch(rte_pktmbuf_mtod(reserved_, std::uint8_t*) - cache_line);  // For the headers.
    }
    return rte_pktmbuf_mtod(reserved_, std::uint8_t*);
}

void DatagramPort::commit(const LanePath& path, TxPayload payload) noexcept {
    append(path, payload, std::exchange(reserved_, nullptr));
}

void DatagramPort::commit(const LanePath& path, TxPayload payload, rte_mbuf* received) noexcept {
    received->data_off =
        static_cast<std::uint16_t>(payload.start - static_cast<std::uint8_t*>(received->buf_addr));
    received->ol_flags = 0;
    append(path, payload, received);
}

void DatagramPort::append(const LanePath& path, TxPayload payload, rte_mbuf* buffer) noexcept {
    buffer->pkt_len = buffer->data_len = static_cast<std::uint16_t>(payload.size);
    if (TxDatagram* place = make_place_for(buffer)) [[likely]] {
        // Field by field: the compiler would copy a temporary, and stall on its stores.
        place->buffer = buffer;
        place->path = path;
        place->no_gso = payload.no_gso;
        place->has_headers = place->was_offered = false;
    }
}

void DatagramPort::send_ethernet(ByteView frame) noexcept {
    rte_mbuf* buffer = rte_pktmbuf_alloc(pool_);
    if (buffer == nullptr) {
        context_.stats.count_drop(DropReason::no_buffer);
    } else if (frame.size() > rte_pktmbuf_tailroom(buffer)) {
        context_.stats.count_drop(DropReason::frame_too_large);
        rte_pktmbuf_free(buffer);
    } else {
        rte_pktmbuf_append(buffer, static_cast<std::uint16_t>(frame.size()));
        put_bytes(bytes_in(buffer).data(), frame);
        send_ethernet(buffer);
    }
}

void DatagramPort::send_ethernet(rte_mbuf* frame) noexcept {
    if (TxDatagram* place = make_place_for(frame)) {
        *place = {.buffer = frame, .has_headers = true};
    }
}

// Null if the TX buffer stays full. Then it has dropped the datagram.
DatagramPort::TxDatagram* DatagramPort::make_place_for(rte_mbuf* buffer) noexcept {
    if (waiting_ == tx_capacity) [[unlikely]] {
        flush();
    }
    if (waiting_ == tx_capacity) [[unlikely]] {
        context_.stats.count_drop(DropReason::port_full);
        rte_pktmbuf_free(buffer);
        return nullptr;
    }
    return &tx_buffer_[waiting_++];
}

[[gnu::noinline]] void DatagramPort::flush() noexcept {
    if (waiting_ == 0) {
        return;
    }
    const std::span batch = std::span(tx_buffer_).first(waiting_);
    const std::span refused = batch.subspan(transmit(batch));
    const Instant now = context_.turn.now;
    stuck_since_ = refused.size() != batch.size() ? never : std::min(stuck_since_, now);
    waiting_ = 0;
    for (TxDatagram& datagram : refused) {
        if (stuck_since_ < now - stuck_limit) [[unlikely]] {
            context_.stats.count_drop(DropReason::port_full);
            rte_pktmbuf_free(datagram.buffer);
        } else {
            datagram.was_offered = true;
            tx_buffer_[waiting_++] = datagram;
        }
    }
    is_full_ = waiting_ != 0;
    if (is_full_) {
        context_.turn.retry_soon();
    }
}

void DatagramPort::count_received(std::size_t packets, std::size_t bytes) noexcept {
    context_.stats.ports[number_].rx_packets.add(packets);
    context_.stats.ports[number_].rx_bytes.add(bytes);
}

void DatagramPort::count_sent(std::size_t packets, std::size_t bytes) noexcept {
    context_.stats.ports[number_].tx_packets.add(packets);
    context_.stats.ports[number_].tx_bytes.add(bytes);
}

}  // namespace xylem
