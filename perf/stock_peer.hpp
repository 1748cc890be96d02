#pragma once

#include <poll.h>

#include <functional>

#include "common/descriptor.hpp"
#include "controlplane/peering/link/link.hpp"
#include "controlplane/router/router.hpp"

namespace xylem {

// A leaf that peers over TCP as a stock node does, and leaves traffic frames to its caller. Whatever goes
// wrong is a Failure.
class StockPeer {
public:
    StockPeer(const std::string& ipv4, std::uint16_t port);

    // Reads and writes as much as the socket allows, and keeps its place in the tree.
    void step(const std::function<void(ByteView frame)>& on_traffic);
    void send(ByteView frame) { link_.send(FrameType::traffic, frame, now_); }

    [[nodiscard]] pollfd awaited() const noexcept;
    [[nodiscard]] std::size_t unsent() const noexcept { return link_.output_size(); }
    [[nodiscard]] const PublicKey& key() const noexcept { return identity_.key(); }
    [[nodiscard]] const Tree& tree() const noexcept { return router_.tree(); }

private:
    void take_frames(const std::function<void(ByteView)>& on_traffic);

    SystemRandom random_;
    Instant now_ = Clock::now();
    Identity identity_;
    Descriptor socket_;
    Link link_;
    Router router_;
};

}  // namespace xylem
