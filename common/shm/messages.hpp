#pragma once

#include "common/group.hpp"
#include "common/shm/entries.hpp"
#include "common/shm/ring.hpp"
#include "common/time.hpp"

// The messages between a worker and the control plane. The other process may write anything, so they hold no
// bool, and the reader checks each index.
namespace xylem {

// Between a worker and its stream thread, either way. Payload: the frame's body.
struct StreamFrame {
    FrameType type{};
    TreePort peer = 0;
    LinkId link = 0;
};
static_assert(sizeof(ring_layout::Header) + sizeof(StreamFrame) == ring_layout::alignment,
              "bodies start aligned, since each is copied twice");

// For where a slot that has changed hands would do harm.
struct SessionRef {
    SessionSlot slot = 0;
    std::uint32_t id = 0;  // The low half of the entry's.
};

struct StockRatchet {
    std::uint64_t sender_number = 0;
    std::uint64_t receiver_number = 0;
    ExchangeKey sender_next{};
};

// From a worker to the protocol cores.
namespace event {

// Payload: an IPv6 packet from the host.
struct PacketWithoutSession {};

// Payload: a traffic frame for our key that the worker cannot open, such as a handshake.
struct UnopenedFrame {
    std::uint8_t is_within_own_limit = 0;  // Its session or its peer is, so a flood should not crowd it out.
};

// Payload: the header of a traffic frame for another key, to which no peer is closer.
struct DeadEnd {};

// Payload: the header of the traffic frame.
struct UnknownNativeKey {};

// The other end has used these keys. Payload: the source coordinates of its frame.
struct KeyConfirmed {
    SessionSlot session = 0;
    std::uint32_t key_index = 0;
};

struct SessionActive {
    SessionSlot session = 0;
};

// Its frames come from other coordinates than its route leads to.
struct SessionMoved {
    SessionSlot session = 0;
};

// Payload: an opened message that is not for the host, from its Content on.
struct SessionMessage {
    SessionRef session;
};

struct StockRatcheted {
    SessionRef session;
    StockRatchet ratchet;
};

struct LaneChanged {
    LaneId lane = 0;
    std::uint8_t is_up = 0;
    Duration rtt{};
};

// An authentic datagram came from an endpoint that the lane does not know.
struct LaneSeenAt {
    LaneId lane = 0;
    Endpoint source;
};

struct CandidateAnswered {
    LaneId lane = 0;
    Endpoint candidate;
};

// Payload: a message for a member with which there is no session.
struct MessageForFace {
    FaceId face = 0;
    std::uint16_t tag = 0;  // The low bits of the entry's id.
};

struct SegmentLoop {
    std::uint16_t segment = 0;
    MacAddress source{};  // Of the frames that go round.
};

}  // namespace event

using WorkerEvent =
    std::variant<event::PacketWithoutSession, event::UnopenedFrame, event::DeadEnd, event::UnknownNativeKey,
                 event::KeyConfirmed, event::SessionActive, event::SessionMoved, event::SessionMessage,
                 event::StockRatcheted, event::LaneChanged, event::LaneSeenAt, event::CandidateAnswered,
                 event::MessageForFace, event::SegmentLoop>;

// From the protocol cores to a worker.
namespace command {

// Payload: a traffic frame.
struct RouteFrame {};

// Payload: an UnopenedFrame whose keys have arrived since.
struct RetryFrame {};

// Payload: a message, from its Content on.
struct SealMessage {
    SessionRef session;
};

}  // namespace command

using WorkerCommand = std::variant<command::RouteFrame, command::RetryFrame, command::SealMessage>;

}  // namespace xylem
