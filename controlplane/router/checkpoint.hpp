#pragma once

#include "controlplane/mesh/tree/tree.hpp"
#include "controlplane/peering/checkpoint.hpp"

namespace xylem {

// What the tables in shared memory do not tell of a Router. It holds no secret, and may lag behind them.
struct Checkpoint {
    std::vector<PeeringCheckpoint> peerings;  // Only those that a lane can hold.
    TreeCheckpoint tree;
};

Bytes encode(const Checkpoint& checkpoint);
// An empty one for bytes that make no sense.
Checkpoint decode_checkpoint(ByteView bytes);

// All that a Router takes over from the one before it.
struct RecoveredState {
    Checkpoint checkpoint;
    std::uint64_t last_serial = 0;
    std::map<TreePort, PeerEntry> peers;
    std::map<LaneId, LaneEntry> lanes;  // Those that are up.
    std::map<SessionSlot, SessionEntry> sessions;
};

}  // namespace xylem
