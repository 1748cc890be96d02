#pragma once

#include <bitset>

#include "common/wire/lane.hpp"
#include "dataplane/packet/pool.hpp"

namespace xylem {

// Puts large frames together again, for all the lanes of a worker, which bounds their memory together. A
// sender emits a frame's fragments back to back, so few are ever open.
class Reassembly {
public:
    static constexpr std::size_t max_open = 64;
    static constexpr std::size_t max_open_per_lane = 8;
    static constexpr Duration patience = 1s;
    // A fast sender reuses an id well within that time, so a frame is also given up once so many have
    // followed.
    static constexpr int max_id_distance = 4096;

    Reassembly(PacketPool& pool, WorkerStats& stats);

    // Takes the lane's serial, the body of a fragment record, and what that lacks of the piece. Returns the
    // frame if that completed it.
    Packet* add(std::uint64_t lane, std::uint8_t channel, ByteView record, ByteView payload,
                Instant now) noexcept;

    [[nodiscard]] std::size_t open() const noexcept { return open_.size(); }

private:
    struct Open {
        std::uint64_t lane = 0;
        std::uint8_t channel = 0;
        FragmentHeader header;
        Instant started;
        Packet* frame = nullptr;
        std::bitset<256> arrived;
    };
    using OpenFrames = std::vector<Open>;

    void make_room(std::uint64_t lane, std::uint8_t channel, std::uint16_t id, Instant now) noexcept;
    OpenFrames::iterator abandon(OpenFrames::iterator open) noexcept;

    PacketPool& pool_;
    WorkerStats& stats_;
    OpenFrames open_;  // Oldest first.
};

}  // namespace xylem
