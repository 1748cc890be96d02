#pragma once

#include <optional>
#include <string>
#include <variant>

#include "common/endpoint.hpp"
#include "common/key.hpp"
#include "common/time.hpp"
#include "common/wire/frame.hpp"

// What the streams tell the protocol cores. Each link gives one LinkUp, then frames, then one LinkDown,
// whichever end closes it.
namespace xylem {

struct LinkUp {
    LinkId link = 0;
    PublicKey key{};
    std::uint8_t priority = 0;
    bool inbound = false;
    bool sealed = false;  // The peer is a xylem router, and has proved its key.
    SecretKey psk{};      // From the link password.
    std::uint8_t worker = 0;
    std::string uri;  // Without secrets.
    std::optional<std::uint32_t> cost;
    std::optional<std::uint64_t> rate;
    // The ends of the TCP connection. Absent for a UNIX socket, and for SOCKS: a lane must not bypass a
    // proxy.
    std::optional<Endpoint> local;
    std::optional<Endpoint> remote;
    Duration lag{};  // Over Reticulum, which makes it a slow link: the time for a full packet and its answer.

    [[nodiscard]] bool is_slow() const noexcept { return lag != 0s; }
};

// Never a dummy, a keepalive, a stream_rekey or a frame for a worker. The body has not been looked at.
struct LinkFrame {
    LinkId link = 0;
    FrameType type{};
    Bytes body;
};

struct LinkDown {
    LinkId link = 0;
    std::string reason;
    bool is_dismissed = false;  // By the operator, so its lane must not hold the peering.
};

// The operator has changed them.
struct LinkTerms {
    LinkId link = 0;
    std::optional<std::uint32_t> cost;
    std::optional<std::uint64_t> rate;
};

using StreamEvent = std::variant<LinkUp, LinkFrame, LinkDown, LinkTerms>;

}  // namespace xylem
