#pragma once

#include "controlplane/daemon/node.hpp"

// The state of a Node, gathered from its parts for the control socket, the admin socket and the metrics.
namespace xylem {

enum class LaneState : std::uint8_t { none, probing, up };

std::string_view name_of(LaneState state) noexcept;
std::string_view name_of(LookupMethod method) noexcept;
LaneState lane_state(const Node& node, const Peering& peering);

// A link, a peer that is down, or a peering that its lane holds without a link.
struct PeerReport {
    LinkStatus link;  // The lane's bytes are added to the link that carries traffic.
    TreePort port = 0;
    std::uint32_t cost = 0;
    std::optional<Duration> rtt;
    LaneState lane = LaneState::none;
    std::optional<Endpoint> lane_endpoint;
    std::size_t lane_datagram = 0;
    Features lane_features = 0;
    double lane_loss = 0;  // The share of the peer's datagrams that never came.
    bool stock_on_lane = false;
    std::optional<std::uint64_t> rate;
};

std::vector<PeerReport> report_peers(const Node& node);

struct SessionBytes {
    std::uint64_t rx = 0;
    std::uint64_t tx = 0;
};

SessionBytes session_bytes(const Node& node, const RemoteSession& session);
std::string_view name_of(RemoteSession::Kind kind) noexcept;

}  // namespace xylem
