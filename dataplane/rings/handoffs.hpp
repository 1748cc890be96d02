#pragma once

#include "dataplane/packet/pool.hpp"
#include "dataplane/rings/handoff_messages.hpp"
#include "dataplane/rings/ring_sender.hpp"

namespace xylem {

// A worker's place among the others, and its ways to them.
class Handoffs {
public:
    // A sender for each worker, by its index.
    Handoffs(std::size_t self, std::vector<RingSender<Handoff>> senders, PacketPool& pool,
             WorkerStats& stats) noexcept
        : self_(self), workers_(senders.size()), senders_(std::move(senders)), pool_(pool), stats_(stats) {}

    [[nodiscard]] std::size_t self() const noexcept { return self_; }
    [[nodiscard]] std::size_t workers() const noexcept { return workers_; }

    [[nodiscard]] bool has_room(std::size_t worker, std::size_t payload_size = 0) noexcept {
        return senders_[worker].ring.has_room(payload_size);
    }

    // If the ring is full, these two drop it.
    template <typename Message>
    void send(std::size_t worker, const Message& message, ByteView payload = {}) noexcept {
        const bool taken = senders_[worker].ring.push(message, payload);
        (taken ? stats_.out[Edge::worker] : stats_.drops[DropReason::handoff_full]).add();
    }
    template <typename Message>
    void send(std::size_t worker, const Message& message, Packet* packet) noexcept {
        send(worker, message, packet->bytes());
        pool_.release(packet);
    }

    void publish() noexcept { std::ranges::for_each(senders_, &RingSender<Handoff>::publish); }

private:
    std::size_t self_;
    std::size_t workers_;
    std::vector<RingSender<Handoff>> senders_;
    PacketPool& pool_;
    WorkerStats& stats_;
};

}  // namespace xylem
