#pragma once

#include <tl/expected.hpp>

#include <variant>

#include "common/wire/frame.hpp"
#include "common/wire/traffic.hpp"

// The bodies of frame types 2 to 8. Decoders refuse what a stock node refuses; encoders write the
// shortest form.
namespace xylem {

// Each of these closes the link that the frame came on.
enum class FrameError : std::uint8_t {
    truncated,
    spare_bytes,
    port_zero,
    contradictory_bloom_flags,
    bad_signature,
};

// For the operator: "a frame is cut short".
std::string_view describe(FrameError error) noexcept;

struct SendFrame {
    TreePort peer = 0;
    FrameType type = FrameType::dummy;
    Bytes body;
};

// Picks a port's frames from among a core's outputs.
inline auto is_frame_for(TreePort port) {
    return [port](const auto& output) {
        const auto* frame = std::get_if<SendFrame>(&output);
        return frame != nullptr && frame->peer == port;
    };
}

// Asks a peer for permission to name it as parent.
struct SigRequest {
    std::uint64_t seq = 0;
    std::uint64_t nonce = 0;

    bool operator==(const SigRequest&) const = default;
};

struct SigResponse {
    SigRequest request;
    std::uint64_t port = 0;  // The parent's tree port for the asker.
    Signature parent_signature{};

    bool operator==(const SigResponse&) const = default;
};

// One node's record in the tree.
struct Announce {
    PublicKey node{};
    PublicKey parent{};
    SigResponse grant;
    Signature node_signature{};

    [[nodiscard]] std::uint64_t seq() const noexcept { return grant.request.seq; }
    [[nodiscard]] bool is_root() const noexcept { return node == parent; }
    bool operator==(const Announce&) const = default;
};

using BloomWords = std::array<std::uint64_t, 128>;

struct LookupFrame {
    PublicKey source{};
    PublicKey target{};  // Usually partial.
    Path source_coords;
};

struct NotifyFrame {
    Path route;
    std::uint64_t watermark = fresh_watermark;
    PublicKey responder{};
    PublicKey requester{};
    std::uint64_t seq = 0;
    Path coords;
    Signature signature{};
};

struct BrokenFrame {
    Path route;
    std::uint64_t watermark = fresh_watermark;
    PublicKey source{};  // Of the traffic that met a dead end.
    PublicKey destination{};
};

tl::expected<SigRequest, FrameError> decode_sig_request(ByteView body);
tl::expected<SigResponse, FrameError> decode_sig_response(ByteView body);
tl::expected<Announce, FrameError> decode_announce(ByteView body);
tl::expected<BloomWords, FrameError> decode_bloom(ByteView body);
tl::expected<LookupFrame, FrameError> decode_lookup(ByteView body);
tl::expected<NotifyFrame, FrameError> decode_notify(ByteView body);
tl::expected<BrokenFrame, FrameError> decode_broken(ByteView body);

Bytes encode(const SigRequest& request);
Bytes encode(const SigResponse& response);
Bytes encode(const Announce& announce);
Bytes encode(const BloomWords& words);
Bytes encode(const LookupFrame& lookup);
Bytes encode(const NotifyFrame& notify);
Bytes encode(const BrokenFrame& broken);

// What a parent and its child both sign.
Bytes tree_signed_bytes(const PublicKey& node, const PublicKey& parent, const SigResponse& grant);
// What the responder signs in a notify.
Bytes notify_signed_bytes(std::uint64_t seq, PathView coords);

}  // namespace xylem
