#pragma once

#include "perf/dpdk/encapsulation.hpp"
#include "perf/dpdk/lane_end.hpp"
#include "perf/leaf.hpp"

namespace xylem {

// For xylem: two peers of the router, each with a stream, a place in the tree and a lane.
class Lanes final : public Encapsulation {
public:
    // The TAP has an address in the network of the router's port, and carries all that is not for the lane.
    struct Attachment {
        std::string tap;
        std::string router;      // Its IPv4 address...
        std::uint16_t port = 0;  // ...and its TCP port.
    };

    // Returns once the router has probed both lanes, and each has a label for our frames.
    Lanes(Testbed& testbed, const Attachment& source, const Attachment& sink);

    Bytes wrap(ByteView packet) override;
    void finish(Burst frames) override;
    std::size_t count(Burst frames) override;
    void serve() override;

private:
    struct Peer {
        Peer(Memif& port, TestPackets& packets, const std::string& tap_name);

        // Returns how many of our packets the frames hold.
        std::size_t take(Burst frames);
        void copy_from_tap();
        void join(const Attachment& attachment);
        void step();

        Memif& memif;
        Descriptor tap;
        LaneEnd lane;
        std::optional<Leaf> leaf;
    };

    void serve_until(std::string_view what, const std::function<bool()>& is_done);

    Peer source_;
    Peer sink_;
};

}  // namespace xylem
