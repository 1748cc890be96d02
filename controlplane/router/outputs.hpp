#pragma once

#include <variant>

#include "common/next_hop.hpp"
#include "controlplane/group/context.hpp"
#include "controlplane/mesh/lookup/method.hpp"
#include "controlplane/peering/outputs.hpp"
#include "controlplane/router/inquiry.hpp"
#include "controlplane/session/outputs.hpp"

// What a Router asks of whoever drives it. Carry them out in order.
namespace xylem {

struct PublishForwarding {
    ForwardingTable table;
};

// The full key and its coordinates, or without coordinates, the target that nobody answered for.
struct LookupEnded {
    PublicKey key{};
    std::optional<Path> coords;
    LookupMethod method = LookupMethod::bloom;
    std::uint32_t messages = 0;
    std::uint32_t steps = 0;
};

using RouterOutput = std::variant<AcceptLink, CloseLink, SendOnLink, PublishLane, PublishPeer, PublishSession,
                                  PublishForwarding, PublishFace, FibUpdate, CommandWorker, LookupEnded,
                                  InquiryAnswered, Notice>;

template <typename Output>
inline constexpr bool is_table_update =
    std::is_same_v<Output, PublishLane> || std::is_same_v<Output, PublishPeer> ||
    std::is_same_v<Output, PublishSession> || std::is_same_v<Output, PublishFace> ||
    std::is_same_v<Output, PublishForwarding>;

}  // namespace xylem
