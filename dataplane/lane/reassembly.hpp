#pragma once

#include <bitset>

#include "common/shm/counters.hpp"
#include "common/wire/lane.hpp"
#include "dataplane/packet/packet.hpp"

namespace xylem {

// Puts large frames together again. A sender emits a frame's fragments back to back, so few are ever open.
class Reassembly {
public:
    static constexpr std::size_t max_open = 64;
    static constexpr std::size_t max_open_per_peer = 8;
    static constexpr Duration patience = 1s;  // Far less than a sender needs to reuse an id.

    Reassembly(PacketPool& pool, WorkerCounters& counters);

    // Takes the body of a fragment record. Returns the frame if that completed it.
    Packet* add(std::uint64_t peer_id, std::uint8_t channel, ByteView record, Instant now) noexcept;

    [[nodiscard]] std::size_t open() const noexcept { return open_.size(); }
    // Fragments that were not the first of their frame to come.
    [[nodiscard]] std::uint64_t joined() const noexcept { return joined_; }

private:
    struct Open {
        std::uint64_t peer_id = 0;
        std::uint8_t channel = 0;
        FragmentHeader header;
        Instant started;
        Packet* frame = nullptr;
        std::bitset<256> arrived;
    };

    void make_room(std::uint64_t peer_id, Instant now) noexcept;
    void abandon(std::vector<Open>::iterator open) noexcept;

    PacketPool& pool_;
    WorkerCounters& counters_;
    std::vector<Open> open_;  // Oldest first.
    std::uint64_t joined_ = 0;
};

}  // namespace xylem
