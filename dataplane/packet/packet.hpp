#pragma once

#include <new>
#include <utility>
#include <vector>

#include "common/shm/entries.hpp"
#include "common/time.hpp"

namespace xylem {

// A frame or a message in the clear, in one piece, with its buffer right behind it. One list owns it.
//
// Packets are not mbufs. Opening a datagram writes into a packet and sealing one reads from it, so the move
// is free, and a long queue can never hold the buffers that a port needs to receive.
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
    std::uint16_t segment_size = 0;  // If it is a TSO packet on its way to the host.
    FrameType type = FrameType::traffic;
    std::uint8_t size_class = 0;
    bool retried = false;  // The control plane has seen it, and must not get it again.
    bool native = false;
    bool source_routed = false;  // It starts with a list of tree ports.
    std::uint8_t ip_start = 0;   // In a frame on its way to a segment.
    bool steered = false;        // It is on a detour, and takes no other.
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

// One worker's packets. Address space is reserved at the start and touched only as far as traffic needs it.
class PacketPool {
public:
    // The footprint of all live packets stays within `budget`.
    explicit PacketPool(std::size_t budget, bool huge_pages = false);
    PacketPool(const PacketPool&) = delete;
    PacketPool& operator=(const PacketPool&) = delete;
    ~PacketPool();

    // False if there is no address space for it.
    bool set_budget(std::size_t budget);

    // Room for a tag follows the `size` bytes. Null if the budget is spent.
    Packet* allocate(std::size_t size, std::size_t headroom = Packet::frame_headroom) noexcept {
        const std::size_t needed = sizeof(Packet) + headroom + size + tailroom;
        std::uint8_t size_class = 0;
        while (size_class < footprints.size() && footprints[size_class] < needed) {
            ++size_class;
        }
        if (size_class == footprints.size() || in_use_ + footprints[size_class] > budget_) [[unlikely]] {
            return nullptr;
        }
        SizeClass& sizes = classes_[size_class];
        const std::uint32_t footprint = footprints[size_class];
        void* memory = sizes.free;
        if (memory != nullptr) {
            sizes.free = sizes.free->next;  // The last one freed, which is likely still in the cache.
        } else {
            memory = std::exchange(sizes.untouched, sizes.untouched + footprint);
        }
        in_use_ += footprint;
        ++sizes.lent;
        return new (memory) Packet{.data = static_cast<std::uint8_t*>(memory) + sizeof(Packet) + headroom,
                                   .size = static_cast<std::uint32_t>(size),
                                   .footprint = footprint,
                                   .size_class = size_class};
    }

    Packet* copy(ByteView bytes, std::size_t headroom = Packet::frame_headroom) noexcept {
        Packet* packet = allocate(bytes.size(), headroom);
        if (packet != nullptr) {
            put_bytes(packet->data, bytes);
        }
        return packet;
    }

    void release(Packet* packet) noexcept {
        in_use_ -= packet->footprint;
        --classes_[packet->size_class].lent;
        packet->next = std::exchange(classes_[packet->size_class].free, packet);
    }

    [[nodiscard]] std::size_t in_use() const noexcept { return in_use_; }
    [[nodiscard]] std::size_t packets() const noexcept {
        std::size_t count = 0;
        for (const SizeClass& sizes : classes_) {
            count += sizes.lent;
        }
        return count;
    }
    // Gives the memory of sizes that are out of use back to the kernel, once a long queue has gone.
    void trim() noexcept;

private:
    static constexpr std::size_t tailroom = 16;
    // Odd numbers of cache lines, so that the headers of a burst do not compete for the same cache sets.
    static constexpr std::array<std::uint32_t, 8> footprints{448,   2368,  4928,  10176,
                                                             20544, 41024, 66624, 131904};

    struct SizeClass {
        Packet* free = nullptr;
        std::uint8_t* untouched = nullptr;
        std::size_t lent = 0;
        bool is_spread = false;  // Over earlier arenas too.
    };

    // A stride for each size class.
    struct Arena {
        std::uint8_t* memory;
        std::size_t stride;

        [[nodiscard]] std::uint8_t* start_of(std::size_t size_class) const noexcept {
            return memory + size_class * stride;
        }
    };

    std::size_t budget_ = 0;
    std::size_t in_use_ = 0;
    bool huge_pages_;
    std::vector<Arena> arenas_;  // New memory comes from the last. Packets may still live in the others.
    std::array<SizeClass, footprints.size()> classes_{};
};

}  // namespace xylem
