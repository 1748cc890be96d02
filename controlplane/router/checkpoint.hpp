#pragma once

#include "controlplane/mesh/tree/tree.hpp"
#include "controlplane/router/actions.hpp"

namespace xylem {

// What the handshakes of a lane have settled, but for its keys.
struct LaneTerms {
    std::uint64_t peering_id = 0;
    std::optional<std::uint64_t> remote_peering_id;
    std::optional<Endpoint> announced;  // The stream's address, with the port that the peer named.
    LaneEndpoints endpoints;
};

struct PeeringCheckpoint {
    TreePort port = 0;
    std::uint64_t id = 0;
    std::string uri;
    std::optional<std::uint32_t> fixed_cost;
    std::optional<std::uint64_t> rate;
    LaneTerms lane;
};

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
    std::map<TreePort, PeerEntry> peers;  // Whose lanes are up.
    std::map<SessionSlot, SessionEntry> sessions;
};

}  // namespace xylem
