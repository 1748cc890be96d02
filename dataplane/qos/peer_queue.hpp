#pragma once

#include "dataplane/qos/fair_queue.hpp"

namespace xylem {

// In bytes of memory.
struct QueueLimits {
    std::size_t per_peer = 0;
    std::size_t per_worker = 0;
};

// Which of a peer's two queues may use the way out that is being filled.
struct Eligible {
    bool native = false;
    bool stock = false;
};

// What waits for one peer. Frames of stock sessions queue apart, because at times they take another way out
// or must wait. When both kinds take the same one, each gets a share in proportion to its flows.
class PeerQueue {
public:
    explicit PeerQueue(FlowTable& table) noexcept : native(table), stock(table) {}

    [[nodiscard]] bool empty() const noexcept { return native.empty() && stock.empty(); }
    [[nodiscard]] std::size_t footprint() const noexcept { return native.footprint() + stock.footprint(); }
    void shed() noexcept { (native.footprint() > stock.footprint() ? native : stock).shed(); }

    Packet* peek(Eligible eligible, Instant now) noexcept {
        Packet* from_native = eligible.native ? native.peek(now) : nullptr;
        Packet* from_stock = eligible.stock ? stock.peek(now) : nullptr;
        contended_ = from_native != nullptr && from_stock != nullptr;
        stock_is_next_ = contended_ ? native_lead_ > 0 : from_stock != nullptr;
        return stock_is_next_ ? from_stock : from_native;
    }

    // The packet that peek() just gave.
    Packet* take() noexcept {
        FairQueue& queue = stock_is_next_ ? stock : native;
        Packet* packet = queue.take();
        if (contended_) {
            const auto per_flow = static_cast<std::int64_t>((std::size_t{packet->size} << 16) /
                                                            std::max<std::size_t>(queue.flows(), 1));
            native_lead_ += stock_is_next_ ? -per_flow : per_flow;
        }
        return packet;
    }

private:
    std::int64_t native_lead_ = 0;
    bool contended_ = false;
    bool stock_is_next_ = false;

public:
    FairQueue native;
    FairQueue stock;
};

}  // namespace xylem
