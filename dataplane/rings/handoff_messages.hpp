#pragma once

#include "common/shm/messages.hpp"
#include "common/wire/label.hpp"
#include "common/wire/lane.hpp"

struct rte_mbuf;

// What must be in one place has an owner among the workers. These are what the others pass to it.
namespace xylem {

// It has the lanes' timers and the memif, and sends the kernel's frames.
inline constexpr std::size_t primary_worker = 0;

namespace handoff {

// For the owner of its replay window. Payload: the datagram. Anyone can send such, and a whole lane may
// arrive at the wrong worker, so these have a ring of their own.
struct UnopenedDatagram {
    Endpoint source;
};

// For a worker that has a TX queue on the port.
struct EthernetFrame {
    std::uint16_t port = 0;
    rte_mbuf* buffer = nullptr;
};

// A stock frame or a marker, for the worker of the peer's stream to route. Payload: the frame.
struct FrameToRoute {
    TreePort from = 0;
    FrameType type{};
};

// For the owner of the peer's queue. Payload: the frame.
struct FrameToQueue {
    std::uint32_t flow = 0;
    TreePort to = 0;
    bool native = false;
    bool pinned = false;
};

// For the owner of its replay window or its stock session. Payload: a frame for our key.
struct FrameToOpen {
    bool retried = false;
};

// For the owner of the stock session. Payload: the message.
struct MessageToSeal {
    SessionRef session;
};

// For the primary worker's memif. Payload: an IP packet.
struct HostPacket {};

// For the worker that has the segment. Payload: an ethernet message.
struct SegmentMessage {
    FaceId from = 0;
};

// A heartbeat, a probe or a reply to one, for the lane's primary part.
struct LaneRecord {
    LaneId lane = 0;
    RecordKind kind{};
    Stamp stamp;
};

// Tells the lane's primary part that frames are passing.
struct LaneTraffic {
    LaneId lane = 0;
};

// For the lane's part on the worker that sent those labels.
struct LabelsAnswered {
    LaneId lane = 0;
    LabelReply reply;
};

}  // namespace handoff

using Handoff =
    std::variant<handoff::EthernetFrame, handoff::FrameToRoute, handoff::FrameToQueue, handoff::FrameToOpen,
                 handoff::MessageToSeal, handoff::HostPacket, handoff::SegmentMessage, handoff::LaneRecord,
                 handoff::LaneTraffic, handoff::LabelsAnswered>;

// From one worker to another.
struct HandoffRings {
    Ring<Handoff, 512 << 10> messages;
    Ring<handoff::UnopenedDatagram, 4 << 20> datagrams;  // About as many as a port's RX queue holds.
};

}  // namespace xylem
