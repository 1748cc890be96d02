#pragma once

#include "common/shm/stats.hpp"
#include "dataplane/packet/capture.hpp"
#include "dataplane/packet/turn.hpp"
#include "dataplane/port/datagram.hpp"

struct rte_mbuf;
struct rte_mempool;

namespace xylem {

// What the ports of one worker share.
struct PortContext {
    Turn& turn;
    WorkerStats& stats;
    Capture& capture;
    std::size_t worker;
    std::uint16_t lane_port;
};

// What a worker's ports have received in one turn.
struct RxBatch {
    std::vector<RxDatagram> datagrams;
    std::vector<rte_mbuf*> buffers;  // By RxBufferId less one. Null once it has been sent on.
};

// One worker's end of a shared, socket or dedicated port: batches of endpoint and payload, each way. Only
// whole batches cost a virtual call.
//
// Datagrams wait in its TX buffer until the device takes them, and while they do, this worker's frames stay
// in their fair queues.
class DatagramPort {
public:
    // Room beyond a burst for the fragments of the largest frame, and for heartbeats.
    static constexpr std::size_t tx_capacity = 256;

    struct Capabilities {
        std::size_t mtu = 0;
        bool has_gso = false;
    };

    DatagramPort(const DatagramPort&) = delete;
    DatagramPort& operator=(const DatagramPort&) = delete;
    virtual ~DatagramPort();

    [[nodiscard]] const Capabilities& capabilities() const noexcept { return capabilities_; }

    // Appends a burst from each of its RX queues. The payloads stay where the device put them, until
    // the batch's buffers are freed or it is called again. True if anything came, even if it was not for the
    // lanes.
    virtual bool receive(RxBatch& batch) noexcept = 0;

    // Room for the payload of one datagram: the same until commit(). Null if there is no buffer.
    [[nodiscard]] std::uint8_t* reserve() noexcept;
    void commit(const LanePath& path, TxPayload payload) noexcept;
    // Cut-through: the payload is in a buffer that any port has received.
    void commit(const LanePath& path, TxPayload payload, rte_mbuf* received) noexcept;

    // For the Ethernet frames that were made for this device elsewhere: by the kernel, or by a worker that
    // has no TX queue on it.
    void send_ethernet(ByteView frame) noexcept;
    void send_ethernet(rte_mbuf* frame) noexcept;

    // Flushes if a whole burst waits. True if a queue may go on sending.
    [[nodiscard]] bool flush_for_room() noexcept {
        if (waiting_ >= burst_size && !is_full_) {
            flush();
        }
        return waiting_ < burst_size;
    }
    // At the end of each turn.
    void flush_for_turn() noexcept {
        flush();
        is_full_ = false;
    }
    [[nodiscard]] std::size_t waiting() const noexcept { return waiting_; }

protected:
    struct TxDatagram {
        rte_mbuf* buffer = nullptr;  // It holds the payload.
        LanePath path;
        bool no_gso = false;
        bool has_headers = false;  // The buffer holds a whole frame by now.
        bool was_offered = false;  // The device has refused it before.
    };

    DatagramPort(const PortContext& context, std::uint16_t number, rte_mempool* pool,
                 Capabilities capabilities) noexcept
        : context_(context), number_(number), pool_(pool), capabilities_(capabilities) {}

    // Returns how many of the first it has disposed of, buffers and all. The rest is offered again.
    virtual std::size_t transmit(std::span<TxDatagram> batch) noexcept = 0;

    static ByteSpan bytes_in(const rte_mbuf* buffer) noexcept;
    // One for each worker, so that the peer's RSS spreads them.
    [[nodiscard]] std::uint16_t source_port() const noexcept {
        return static_cast<std::uint16_t>((context_.lane_port - 1U + context_.worker) % 65535 + 1);
    }
    [[nodiscard]] bool is_captured() const noexcept { return context_.capture.wants(number_); }
    void count_received(std::size_t packets, std::size_t bytes) noexcept;
    void count_sent(std::size_t packets, std::size_t bytes) noexcept;

    const PortContext context_;
    const std::uint16_t number_;

private:
    void append(const LanePath& path, TxPayload payload, rte_mbuf* buffer) noexcept;
    TxDatagram* make_place_for(rte_mbuf* buffer) noexcept;
    void flush() noexcept;

    rte_mempool* pool_;
    Capabilities capabilities_;
    rte_mbuf* reserved_ = nullptr;
    rte_mbuf* next_ = nullptr;  // Not yet reset.
    std::size_t waiting_ = 0;
    bool is_full_ = false;  // The device has refused some in this turn, so other peers need not try.
    Instant stuck_since_ = never;
    std::array<TxDatagram, tx_capacity> tx_buffer_;
};

}  // namespace xylem
