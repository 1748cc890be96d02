#pragma once

#include "dataplane/packet/pool.hpp"
#include "dataplane/rings/handoff_messages.hpp"
#include "dataplane/rings/ring_sender.hpp"

namespace xylem {

// A worker's place among the others, and its ways to them.
class Handoffs {
public:
    struct Sender {
        RingSender<Handoff> messages;
        RingSender<handoff::UnopenedDatagram> datagrams;
    };

    // A sender for each worker, by its index.
    Handoffs(std::size_t self, std::vector<Sender> senders, PacketPool& pool, WorkerStats& stats) noexcept
        : self_(self), workers_(senders.size()), senders_(std::move(senders)), pool_(pool), stats_(stats) {}

    [[nodiscard]] std::size_t self() const noexcept { return self_; }
    [[nodiscard]] std::size_t workers() const noexcept { return workers_; }

    [[nodiscard]] bool has_room(std::size_t worker, std::size_t payload_size = 0) noexcept {
        return senders_[worker].messages.ring.has_room(payload_size);
    }

    // If the ring is full, these three drop it.
    template <typename Message>
    void send(std::size_t worker, const Message& message, ByteView payload = {}) noexcept {
        count(senders_[worker].messages.ring.push(message, payload));
    }
    template <typename Message>
    void send(std::size_t worker, const Message& message, Packet* packet) noexcept {
        send(worker, message, packet->bytes());
        pool_.release(packet);
    }
    void send_unopened(std::size_t worker, const Endpoint& source, ByteView datagram) noexcept {
        count(senders_[worker].datagrams.ring.push(handoff::UnopenedDatagram{source}, datagram));
    }

    void publish() noexcept {
        for (Sender& sender : senders_) {
            sender.messages.publish();
            sender.datagrams.publish();
        }
    }

private:
    void count(bool taken) noexcept {
        (taken ? stats_.out[Edge::worker] : stats_.drops[DropReason::handoff_full]).add();
    }

    std::size_t self_;
    std::size_t workers_;
    std::vector<Sender> senders_;
    PacketPool& pool_;
    WorkerStats& stats_;
};

}  // namespace xylem
