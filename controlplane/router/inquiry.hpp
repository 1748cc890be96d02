#pragma once

#include <optional>

#include "common/bytes.hpp"
#include "common/key.hpp"

// The requests that any node may make of another inside a session, and their answers.
namespace xylem {

// Only xylem routers answer next_hop.
enum class Inquiry : std::uint8_t { nodeinfo, self, peers, tree, next_hop };

struct InquiryMessage {
    Inquiry subject{};
    bool is_answer = false;
    ByteView body;
};

// Another node's answer to an inquiry of ours.
struct InquiryAnswered {
    PublicKey from{};
    Inquiry subject{};
    Bytes body;
};

// The answer to next_hop, whose request is the destination's coordinates. It is empty at a dead end.
struct NextHopAnswer {
    enum class Way : std::uint8_t { stream, lane, slow_link };

    PublicKey key{};
    Way way{};
};
std::optional<NextHopAnswer> decode_next_hop(ByteView body);
Bytes encode(const NextHopAnswer& answer);

// A `self` request may carry a token of up to 8 bytes, which only a xylem router repeats. This is that JSON
// member.
std::string echo_of(ByteView token);
// False if the answer repeats another token.
bool may_answer(ByteView answer, ByteView token);

// Both take the message from its Content byte on.
std::optional<InquiryMessage> decode_inquiry(ByteView message);
Bytes encode(const InquiryMessage& inquiry);

}  // namespace xylem
