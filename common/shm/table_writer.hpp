#pragma once

#include "common/next_hop.hpp"
#include "common/shm/layout.hpp"

namespace xylem {

// Publishes tables to the workers, from one thread. It never waits for them. Ring their doorbells afterwards.
class TableWriter {
public:
    explicit TableWriter(Tables& tables) noexcept : tables_(tables) {}

    // No path in it may be longer than max_path_size.
    void publish(const ForwardingTable& table) noexcept;
    void publish(TreePort port, const PeerEntry& entry) noexcept;
    void publish(LaneId lane, const LaneEntry& entry) noexcept;
    void publish(SessionSlot slot, const SessionEntry& entry) noexcept;
    void publish(FaceId face, const FaceEntry& entry) noexcept;

private:
    void record(std::uint32_t change) noexcept;

    Tables& tables_;
};

}  // namespace xylem
