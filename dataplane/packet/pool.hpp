#pragma once

#include <new>
#include <vector>

#include "common/shm/stats.hpp"
#include "dataplane/packet/packet.hpp"

namespace xylem {

// One worker's packets. Address space is reserved at the start and touched only as far as traffic needs it.
class PacketPool {
public:
    // The footprint of all live packets stays within `budget`.
    PacketPool(WorkerStats& stats, std::size_t budget, bool huge_pages = false);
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

    // Null, and counted as a drop, if the budget is spent.
    Packet* copy(ByteView bytes, std::size_t headroom = Packet::frame_headroom) noexcept {
        Packet* packet = allocate(bytes.size(), headroom);
        if (packet != nullptr) [[likely]] {
            put_bytes(packet->data, bytes);
        } else {
            stats_.count_drop(DropReason::no_buffer);
        }
        return packet;
    }

    // The same, for bytes that stay where they are, and must outlive the packet.
    Packet* borrow(ByteView bytes) noexcept {
        Packet* packet = copy({}, 0);
        if (packet != nullptr) [[likely]] {
            packet->set_bytes({const_cast<std::uint8_t*>(bytes.data()), bytes.size()});
        }
        return packet;
    }

    // The same, in place of a packet that lacks the room. All that is known about it comes along.
    Packet* move(Packet* packet, std::size_t headroom) noexcept {
        Packet* moved = copy(packet->bytes(), headroom);
        if (moved != nullptr) [[likely]] {
            const Packet place = std::exchange(*moved, *packet);
            moved->data = place.data;
            moved->footprint = place.footprint;
            moved->size_class = place.size_class;
            moved->rx_buffer = 0;
        }
        release(packet);
        return moved;
    }

    void release(Packet* packet) noexcept {
        in_use_ -= packet->footprint;
        --classes_[packet->size_class].lent;
        packet->next = std::exchange(classes_[packet->size_class].free, packet);
    }

    void drop(Packet* packet, DropReason reason) noexcept {
        stats_.count_drop(reason);
        release(packet);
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

    WorkerStats& stats_;
    std::size_t budget_ = 0;
    std::size_t in_use_ = 0;
    bool huge_pages_;
    std::vector<Arena> arenas_;  // New memory comes from the last. Packets may still live in the others.
    std::array<SizeClass, footprints.size()> classes_{};
};

}  // namespace xylem
