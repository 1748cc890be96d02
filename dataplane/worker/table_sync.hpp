#pragma once

#include "common/shm/layout.hpp"
#include "dataplane/forward/peer_table.hpp"
#include "dataplane/session/session_table.hpp"

namespace xylem {

// Copies what the control plane has published into a worker's own tables, which check it. So no entry changes
// during a turn, and the control plane never has to wait for a worker.
struct TableSync {
    // True if a peer or a lane changed. It allocates, and no pointer into the tables survives it.
    bool run() {
        const bool is_current =
            shared.journal.length.load(std::memory_order_acquire) == journal_read &&
            shared.forwarding_generation.load(std::memory_order_acquire) == forwarding_generation;
        return !is_current && catch_up();
    }

    const Turn& turn;
    WorkerStats& stats;
    const Tables& shared;
    LaneTable& lanes;
    PeerTable& peers;
    SessionTable& sessions;

    std::uint64_t journal_read = 0;
    std::uint64_t forwarding_generation = 0;

private:
    bool catch_up();
    void load_all();
    void load_forwarding();
    void load_lane(LaneId id);
    void load_peer(TreePort port);
    void load_session(SessionSlot slot);
    void load_face(FaceId number);
    void check(bool valid) noexcept;
};

}  // namespace xylem
