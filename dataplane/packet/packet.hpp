#pragma once

#include <utility>

#include "common/group.hpp"
#include "common/shm/entries.hpp"
#include "common/time.hpp"
#include "common/wire/label.hpp"

namespace xylem {

// A place in one of a worker's two label tables.
using LabelSlot = std::uint32_t;

// Whether a frame has its header, or else which table holds that.
enum class FrameForm : std::uint8_t { whole, whole_with_rx_label, rx_label, tx_label };

// Names a port's buffer among those that a turn has received, from 1. 0: none that could be sent on.
using RxBufferId = std::uint16_t;

// A frame or a message, in one piece, with its buffer right behind it. One list owns it.
//
// Packets are not mbufs, so a long queue can never hold the buffers that a port needs to receive. But for the
// turn that brought it, a labelled frame may borrow its bytes from the port: see Labels.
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
    LabelSlot label = 0;
    Sequence sequence{};       // Of a labelled frame.
    RxBufferId rx_buffer = 0;  // If its bytes are there, and no other frame's.
    TreePort from = 0;         // The peer that sent it. 0: it was made here.
    TreePort to = 0;
    SessionSlot session = 0;
    FaceId face = 0;             // The member that sent an ethernet message.
    std::uint16_t gso_size = 0;  // If it is a TSO packet on its way to the host.
    FrameType type = FrameType::traffic;
    FrameForm form = FrameForm::whole;
    std::uint8_t size_class = 0;
    std::uint8_t ip_start = 0;  // In a frame on its way to a segment.
    bool native = false;
    bool retried : 1 = false;               // The control plane has seen it, and must not get it again.
    bool follows_source_route : 1 = false;  // The list of tree ports that it starts with is still to be read.
    bool pinned : 1 = false;                // To its peer, by a detour or a source route: it takes no other.
    Instant enqueued;

    [[nodiscard]] bool is_labelled() const noexcept { return form >= FrameForm::rx_label; }
    // 0 if its bytes are borrowed.
    [[nodiscard]] std::size_t headroom() const noexcept {
        const auto offset =
            reinterpret_cast<std::uintptr_t>(data) - reinterpret_cast<std::uintptr_t>(this + 1);
        return offset < footprint - sizeof(Packet) ? offset : 0;
    }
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
static_assert(sizeof(Packet) == 64);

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
