#pragma once

#include <poll.h>

#include <functional>

#include "common/descriptor.hpp"
#include "controlplane/peering/link/link.hpp"
#include "controlplane/router/router.hpp"

namespace xylem {

// A leaf of the tree that peers over TCP, and leaves traffic to its caller. Whatever goes wrong is a Failure.
class Leaf {
public:
    // Without a lane port it passes for a stock node. With one, it seals its stream and agrees on a lane.
    Leaf(const std::string& ipv4, std::uint16_t port, std::uint16_t lane_port = 0);

    // Reads and writes as much as the socket allows, and keeps its place in the tree.
    void step(const std::function<void(ByteView frame)>& on_traffic);
    void send(ByteView frame) { link_.send(FrameType::traffic, frame, now_); }

    [[nodiscard]] pollfd awaited() const noexcept;
    [[nodiscard]] std::size_t unsent() const noexcept { return link_.output_size(); }
    [[nodiscard]] const PublicKey& key() const noexcept { return identity_.key(); }
    [[nodiscard]] const Tree& tree() const noexcept { return router_.tree(); }
    // As a worker would get it, but without a path.
    [[nodiscard]] const LaneEntry& lane() const noexcept { return lane_; }

private:
    void take_frames(const std::function<void(ByteView)>& on_traffic);

    SystemRandom random_;
    Instant now_ = Clock::now();
    Identity identity_;
    Descriptor socket_;
    Link link_;
    Router router_;
    LaneEntry lane_;
};

}  // namespace xylem
