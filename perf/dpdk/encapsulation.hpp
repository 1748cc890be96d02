#pragma once

#include "dataplane/packet/ip.hpp"
#include "perf/dpdk/memif.hpp"
#include "perf/dpdk/packets.hpp"

namespace xylem {

// The far ends of a relay's two ports, and what passes between them.
struct Testbed {
    Memif source;
    Memif sink;
    TestPackets packets;
};

// The start of a frame, which holds all the headers of any relay.
inline constexpr std::size_t head_size = 2 * RTE_CACHE_LINE_SIZE;

// How one kind of relay wants its packets, and how it gives them back. Whatever is wrong is a Failure.
class Encapsulation {
public:
    virtual ~Encapsulation() = default;

    // An Ethernet frame, which is made once and sent many times.
    virtual Bytes wrap(ByteView packet) = 0;
    // Before each of those times. It finds the frames' heads as wrap() made them, and may change no more.
    virtual void finish(Burst /*frames*/) {}
    // How many of our packets the frames hold. It checks a sample of them.
    virtual std::size_t count(Burst frames) = 0;
    // Does whatever else the relay expects of its neighbours. It is called every few milliseconds.
    virtual void serve() {}
};

// For testpmd: nothing but an Ethernet header.
class Plain final : public Encapsulation {
public:
    explicit Plain(TestPackets& packets) : packets_(packets) {}

    Bytes wrap(ByteView packet) override {
        Bytes frame(ethernet_header_size + packet.size());
        put_bytes(put_ethernet_header(frame.data()), packet);
        return frame;
    }

    std::size_t count(Burst frames) override {
        for (const rte_mbuf* frame : frames) {
            if (packets_.is_sampled()) {
                packets_.check(frame_in(frame).subspan(ethernet_header_size));
            }
        }
        return frames.size();
    }

private:
    TestPackets& packets_;
};

}  // namespace xylem
