#pragma once

#include <utility>

#include "common/group.hpp"
#include "common/shm/entries.hpp"
#include "common/time.hpp"

namespace xylem {

// A frame or a message in the clear, in one piece, with its buffer right behind it. One list owns it.
//
// Packets are not mbufs. Opening a datagram writes into a packet and sealing one reads from it, so a large
// frame needs no copy, and a long queue can never hold the buffers that a port needs to receive.
struct alignas(64) Packet {
    // Enough in front of a frame for a longer watermark and the headers of a lane record.
    static constexpr std::size_t frame_headroom = 32;
    // Enough in front of a message for that, a traffic header with the longest coordinates, and a session's.
    static constexpr std::size_t message_headroom = 704;

    Packet* next = nullptr;
    std::uint8_t* data = nullptr;
    std::uint32_t size = 0;
    std::uint32_t footprint = 0;  // The memory that it holds, which is what queues limit.
    std::uint32_t flow = 0;
    TreePort from = 0;  // The peer that sent it. 0: it was made here.
    TreePort to = 0;
    SessionSlot session = 0;
    FaceId face = 0;             // The member that sent an ethernet message.
    std::uint16_t gso_size = 0;  // If it is a TSO packet on its way to the host.
    FrameType type = FrameType::traffic;
    std::uint8_t size_class = 0;
    bool retried = false;  // The control plane has seen it, and must not get it again.
    bool native = false;
    bool follows_source_route = false;  // The list of tree ports that it starts with is still to be read.
    std::uint8_t ip_start = 0;          // In a frame on its way to a segment.
    bool pinned = false;                // To its peer, by a detour or a source route: it takes no other.
    Instant enqueued;

    [[nodiscard]] ByteSpan bytes() const noexcept { return {data, size}; }
    void set_bytes(ByteSpan part) noexcept {
        data = part.data();
        size = static_cast<std::uint32_t>(part.size());
    }
    std::uint8_t* prepend(std::size_t count) noexcept {
        set_bytes({data - count, size + count});
        return data;
    }
};

// First in, first out. Stages hand each other their bursts in these.
class PacketList {
public:
    [[nodiscard]] bool empty() const noexcept { return first_ == nullptr; }

    [[nodiscard]] Packet* front() const noexcept { return first_; }

    void push(Packet* packet) noexcept {
        packet->next = nullptr;
        (empty() ? first_ : last_->next) = packet;
        last_ = packet;
    }
    Packet* pop() noexcept { return empty() ? nullptr : std::exchange(first_, first_->next); }

private:
    Packet* first_ = nullptr;
    Packet* last_ = nullptr;
};

}  // namespace xylem
