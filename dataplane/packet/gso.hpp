#pragma once

#include "dataplane/packet/offload.hpp"
#include "dataplane/packet/pool.hpp"

namespace xylem {

// Cuts a GSO packet into TCP segments or UDP datagrams, with their checksums.
class GsoSplitter {
public:
    // The packet must outlive it.
    GsoSplitter(const TunHeader& header, ByteView packet, std::size_t ip_start = 0) noexcept;

    // 0 when there is no more, and from the start if the header does not fit the packet.
    [[nodiscard]] std::size_t next_size() const noexcept;
    void write_next(std::uint8_t* to) noexcept;

    // Hands each segment to `take`, and counts the large packet as cut, or as dropped if memory runs out.
    // Returns how many it made.
    template <typename Take>
    std::size_t cut(PacketPool& pool, WorkerStats& stats, std::size_t headroom, Take take) noexcept {
        std::size_t count = 0;
        for (Packet* segment = nullptr;
             next_size() != 0 && (segment = pool.allocate(next_size(), headroom)) != nullptr; ++count) {
            write_next(segment->data);
            take(segment);
        }
        stats.made[Made::piece].add(count);
        (next_size() == 0 ? stats.consumed[Consumed::cut] : stats.drops[DropReason::no_buffer]).add();
        return count;
    }

private:
    ByteView packet_;
    std::size_t ip_start_;
    std::size_t gso_size_;
    L4Header l4_;
    ByteView payload_;  // What is left of it.
    std::uint16_t count_ = 0;
};

}  // namespace xylem
