#include <gtest/gtest.h>
#include <sys/socket.h>

#include <random>

#include "common/shm/region.hpp"
#include "dataplane/port/exception/bridge.hpp"
#include "dataplane/port/exception/classifier.hpp"
#include "dataplane/port/underlay.hpp"

namespace xylem {
namespace {

IpAddress host(std::uint8_t number) {
    return IpAddress::from_wire(std::array<std::uint8_t, 4>{198, 18, 0, number});
}

Bytes frame_of(std::uint8_t protocol, const Endpoint& from, const Endpoint& to, std::size_t payload = 100) {
    Bytes frame(header_size_for(to) + std::max<std::size_t>(payload, 64));
    write_underlay(ByteSpan(frame).first(header_size_for(to) + payload),
                   {.source = from.address, .remote = to}, from.port);
    frame[23] = protocol;
    return frame;
}

// A socket pair stands in for the TAP.
class Exceptions : public testing::Test {
protected:
    Exceptions() {
        std::array<int, 2> ends{};
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data());
        tap = Descriptor(ends[0]);
        kernel = Descriptor(ends[1]);
        setup.ports[0] = {.device = {"net_null0"}, .tap = tap.get()};
        publish_addresses(*rings, {host(9), host(1)});
        classifier.refresh();
    }

    bool pass(ByteView frame) { return classifier.pass(0, frame, Dissected(frame), now); }
    void flood(ByteView frame) {
        int passed = 0;
        while (pass(frame)) {
            ASSERT_LT(++passed, 1000);
        }
    }

    Descriptor tap;
    Descriptor kernel;
    PlaneSetup setup{.port_count = 1};
    Region memory = Region::create();
    std::unique_ptr<ExceptionRings> rings = std::make_unique<ExceptionRings>(1);
    ExceptionClassifier classifier{*rings, 0, 9001};
    ExceptionBridge bridge{setup, *memory, *rings};
    Instant now{1h};
};

TEST_F(Exceptions, LanesGetOnlyWholeDatagramsForTheirPortAtOurAddresses) {
    const auto is_for_lanes = [&](const Bytes& frame) { return classifier.is_for_lanes(Dissected(frame)); };
    const Endpoint peer{host(2), 9001};
    EXPECT_TRUE(is_for_lanes(frame_of(IPPROTO_UDP, peer, {host(1), 9001})));
    EXPECT_FALSE(is_for_lanes(frame_of(IPPROTO_UDP, peer, {host(3), 9001})));
    EXPECT_FALSE(is_for_lanes(frame_of(IPPROTO_UDP, peer, {host(1), 9002})));
    EXPECT_FALSE(is_for_lanes(frame_of(IPPROTO_TCP, peer, {host(1), 9001})));
    EXPECT_FALSE(is_for_lanes(frame_of(IPPROTO_UDP, peer, {host(1), 9001}, 0)));
    Bytes fragment = frame_of(IPPROTO_UDP, peer, {host(1), 9001});
    fragment[20] |= 0x20;
    EXPECT_FALSE(is_for_lanes(fragment));
}

TEST_F(Exceptions, FloodsLeaveNeighbourDiscoveryAndTheKernelsConversationsAlone) {
    const Endpoint own{host(1), 40000};
    const Endpoint peer{host(2), 9001};
    const Bytes outgoing = frame_of(IPPROTO_TCP, own, peer);
    ASSERT_GT(write(kernel.get(), outgoing.data(), outgoing.size()), 0);
    ASSERT_TRUE(bridge.turn());
    RingReader from_kernel(rings->from_kernel);
    ASSERT_TRUE(from_kernel.refresh());
    EXPECT_TRUE(same_bytes(from_kernel.pop()->payload, outgoing));

    for (const std::uint8_t protocol : {IPPROTO_UDP, IPPROTO_TCP, IPPROTO_ICMP}) {
        EXPECT_TRUE(pass(frame_of(protocol, {host(2), 7}, own)));
        flood(frame_of(protocol, {host(2), 7}, own));
    }
    Bytes arp(42);
    store_be<std::uint16_t>(&arp[12], ETHERTYPE_ARP);
    EXPECT_TRUE(pass(arp));
    EXPECT_TRUE(pass(frame_of(IPPROTO_TCP, peer, own)));

    classifier.publish();
    bridge.turn();
    Bytes first(2000);
    first.resize(read(kernel.get(), first.data(), first.size()));
    EXPECT_EQ(first, arp);
}

TEST_F(Exceptions, DissectingStaysInsideAnyFrame) {
    std::mt19937 random(1);
    int with_transport = 0;
    for (int round = 0; round < 20'000; ++round) {
        Bytes frame = frame_of(IPPROTO_TCP, {host(2), 1}, {host(1), 2}, random() % 40);
        frame[12 + random() % 12] = static_cast<std::uint8_t>(random());
        frame.resize(random() % frame.size());
        const Dissected parts(frame);
        if (!parts.transport.empty()) {
            ++with_transport;
            ASSERT_LE(parts.transport.data() + parts.transport.size(), frame.data() + frame.size());
        }
    }
    EXPECT_GT(with_transport, 1000);
}

}  // namespace
}  // namespace xylem
