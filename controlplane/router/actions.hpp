#pragma once

#include <variant>

#include "common/log.hpp"
#include "common/next_hop.hpp"
#include "common/shm/entries.hpp"
#include "common/shm/messages.hpp"
#include "controlplane/group/rib.hpp"
#include "controlplane/mesh/lookup/method.hpp"
#include "controlplane/router/inquiry.hpp"

// What a Router asks of whoever drives it. Carry them out in order.
namespace xylem {

struct AcceptLink {
    LinkId link = 0;
    TreePort port = 0;
};

struct CloseLink {
    LinkId link = 0;
    std::string reason;
};

struct SendOnLink {
    LinkId link = 0;
    FrameType type{};
    Bytes body;
};

// Where a lane should go. The driver finds the port and the next hop, which is I/O.
struct LaneEndpoints {
    IpAddress local;
    std::optional<Endpoint> remote;
    std::optional<Endpoint> candidate;

    bool operator==(const LaneEndpoints&) const = default;
};

struct PublishPeer {
    TreePort port = 0;
    PeerEntry entry;  // Without its paths.
    LaneEndpoints endpoints;
};

struct PublishSession {
    SessionSlot slot = 0;
    SessionEntry entry;
};

struct PublishForwarding {
    ForwardingTable table;
};

struct PublishFace {
    FaceId face = 0;
    FaceEntry entry;
};

struct CommandWorker {
    WorkerCommand command{};
    SessionSlot session = 0;  // It also picks the worker.
    std::uint32_t session_id = 0;
    Bytes body;
};

// The full key and its coordinates, or without coordinates, the target that nobody answered for.
struct LookupEnded {
    PublicKey key{};
    std::optional<Path> coords;
    LookupMethod method = LookupMethod::bloom;
    std::uint32_t messages = 0;
    std::uint32_t steps = 0;
};

// Another node's answer to an inquiry of ours.
struct InquiryAnswered {
    PublicKey from{};
    Inquiry subject{};
    Bytes body;
};

struct Notice {
    LogLevel level = LogLevel::info;
    std::string text;
};

using RouterAction =
    std::variant<AcceptLink, CloseLink, SendOnLink, PublishPeer, PublishSession, PublishForwarding,
                 PublishFace, FibUpdate, CommandWorker, LookupEnded, InquiryAnswered, Notice>;
using RouterActions = std::vector<RouterAction>;

}  // namespace xylem
