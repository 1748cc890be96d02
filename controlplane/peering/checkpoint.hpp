#pragma once

#include "controlplane/peering/outputs.hpp"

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

}  // namespace xylem
