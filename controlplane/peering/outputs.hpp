#pragma once

#include <variant>

#include "common/endpoint.hpp"
#include "common/shm/entries.hpp"
#include "controlplane/core/outputs.hpp"
#include "controlplane/mesh/tree/tree.hpp"

namespace xylem {

struct AcceptLink {
    LinkId link = 0;
    TreePort port = 0;
};

struct CloseLink {
    LinkId link = 0;
    std::string reason;
};

// Where a lane should go. The driver finds the port and the next hop, which is I/O.
struct LaneEndpoints {
    IpAddress local;
    std::optional<Endpoint> remote;
    std::optional<Endpoint> candidate;

    bool operator==(const LaneEndpoints&) const = default;
};

struct PublishLane {
    LaneId id = 0;
    LaneEntry entry;  // Without its paths.
    LaneEndpoints endpoints;
};

struct PublishPeer {
    TreePort port = 0;
    PeerEntry entry;
};

// How the tree should weigh a peer.
struct PeerTerms {
    std::optional<std::uint32_t> fixed_cost;
    Duration lag{};
    Presence presence = Presence::up;
};

struct PeerUp {
    TreePort port = 0;
    PublicKey key{};
    bool is_xylem = false;
    PeerTerms terms;
};

struct PeerChanged {
    TreePort port = 0;
    PeerTerms terms;
    bool has_other_streams = false;  // So frames may have been lost.
};

struct PeerDown {
    TreePort port = 0;
};

// The peering with this key may have begun, ended or changed in any way.
struct PeeringTouched {
    PublicKey key{};
};

using PeeringOutput = std::variant<AcceptLink, CloseLink, SendOnLink, PublishLane, PublishPeer, PeerUp,
                                   PeerChanged, PeerDown, PeeringTouched, Notice>;

}  // namespace xylem
