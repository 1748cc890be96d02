#include <gtest/gtest.h>

#include <set>

#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "tests/unit/dataplane/snapshots.hpp"

namespace xylem {
namespace {

constexpr std::uint64_t rate = 8'000'000;  // A datagram of 1,000 bytes each millisecond.
constexpr std::size_t ciphertext_size = 1000 - 42 - datagram_overhead(LaneVersion::v2) - labelled_record_size;
constexpr TreePort best = 2;
constexpr TreePort other = 3;
const Path destination{2, 7, 1};

// Frames come from peer 1, by turns on each worker, for a destination that two peers are closer to.
class Congestion : public testing::TestWithParam<std::uint16_t> {
protected:
    explicit Congestion(std::size_t total = 32 << 20)
        : rig(PlaneSetup{.worker_count = GetParam(), .queue_limit = 1 << 20, .queue_total = total},
              GetParam()) {
        best_lane = add_shaped({.peer = best, .coords = {2, 7}}).lane_id();
    }

    void TearDown() override { expect_balance(rig); }

    FarEnd& add_shaped(const NextHop& hop) {
        FarEnd& end = rig.add_peer(hop);
        end.entry.rate = rate;
        end.entry.link_worker = static_cast<std::uint8_t>(hop.peer % GetParam());
        rig.tables.publish(end.port(), end.entry);
        rig.settle([](FarEnd&, RecordKind, ByteView) {});
        return end;
    }

    void send(std::uint16_t flow, bool native = true) {
        const PublicKey key{1};
        Traffic traffic{destination, {}, &key, &key, 4};
        Bytes payload(NativeHeader::size + ciphertext_size);
        NativeHeader{.flow = flow, .counter = sent_[flow]++}.write(payload.data());
        payload[0] = native ? payload[0] : 3;
        traffic.payload = payload;
        Bytes records;
        append_record(records, RecordKind::frame, encode_traffic(traffic));
        const auto worker = static_cast<std::uint8_t>(flow % GetParam());
        rig.offer(source.seal(records, worker), worker);
    }

    // Each of `flows` offers a frame every `every` ms. The best peer's onward path takes 40 ms longer.
    void offer(std::uint16_t flows, int every, Duration time, bool native = true) {
        for (int tick = 0; tick < time / 1ms; ++tick) {
            for (std::uint16_t flow = 0; flow < flows; ++flow) {
                if ((tick + flow) % every == 0) {
                    send(flow, native);
                }
            }
            rig.now += 1ms;
            rig.run();
            rig.collect([&](const FarEnd& end, RecordKind, ByteView body) {
                Traffic traffic;
                ASSERT_TRUE(parse_traffic(body, traffic));
                const NativeHeader header = NativeHeader::read(traffic.payload.data());
                arrivals[header.flow].emplace(rig.now + (end.port() == best ? 40ms : 0ms), header.counter);
                ++carried[end.port()];
            });
        }
    }

    void expect_no_reordering() const {
        for (const auto& [flow, frames] : arrivals) {
            EXPECT_TRUE(std::ranges::is_sorted(frames, {}, [](const auto& frame) { return frame.second; }))
                << flow;
        }
    }

    std::uint64_t sum(Counter WorkerStats::* counter) const {
        return (rig.stats(0).*counter).get() + (GetParam() == 2 ? (rig.stats(1).*counter).get() : 0);
    }

    Rig rig;
    LaneId best_lane = 0;
    FarEnd& source = rig.add_peer(1);
    std::map<std::uint16_t, std::multimap<Instant, std::uint64_t>> arrivals;
    std::map<TreePort, int> carried;

private:
    std::map<std::uint16_t, std::uint64_t> sent_;
};

INSTANTIATE_TEST_SUITE_P(Workers, Congestion, testing::Values(1, 2));

TEST_P(Congestion, OneRateHoldsForAllWorkersAndIsSharedEqually) {
    offer(4, 2, 1s);
    EXPECT_NEAR(carried[best], 990, 15);  // Heartbeats are paid for too.
    for (const auto& [flow, frames] : arrivals) {
        EXPECT_NEAR(static_cast<double>(frames.size()), carried[best] / 4.0, 3);
    }
    expect_no_reordering();
}

TEST_P(Congestion, HeartbeatsPassAFloodAndTheQueueStaysWithinItsLimit) {
    offer(4, 1, 1s);
    EXPECT_EQ(sum(&WorkerStats::lane_failures), 0U);
    EXPECT_LE(rig.memory->lanes[best_lane].rtt.load(), 11ms);
    EXPECT_LE(sum(&WorkerStats::queued_bytes), rig.setup.queue_limit);
    EXPECT_GT(sum(&WorkerStats::queued_bytes), rig.setup.queue_limit * 9 / 10);
}

TEST_P(Congestion, FlowsMoveToAnIdlePeerInOrderAndComeBack) {
    add_shaped({.peer = other, .coords = {2}});
    offer(8, 5, 2s);
    carried.clear();
    offer(8, 5, 1s);
    EXPECT_GT(carried[other], 500);
    EXPECT_NEAR(carried[best] + carried[other], 1600, 100);

    offer(8, 40, 6s);
    carried.clear();
    offer(8, 40, 1s);
    EXPECT_EQ(carried[other], 0);
    EXPECT_EQ(carried[best], 200);
    expect_no_reordering();
}

TEST_P(Congestion, ADetourEndsWithItsPeer) {
    add_shaped({.peer = other, .coords = {2}});
    offer(8, 5, 1s);
    ASSERT_GT(carried[other], 0);
    rig.tables.publish(other, PeerEntry{});
    offer(8, 40, 1s);
    carried.clear();
    offer(8, 40, 1s);
    EXPECT_EQ(carried[best], 200);
}

TEST_P(Congestion, NothingMovesToAPeerThatIsNoCloserOrIsPricedHigher) {
    add_shaped({.peer = other, .coords = {2, 8}});
    add_shaped({.peer = 4, .cost = 100, .cost_is_fixed = true, .coords = {2}});
    offer(8, 5, 500ms);
    EXPECT_EQ(sum(&WorkerStats::flow_moves), 0U);
}

TEST_P(Congestion, StockSessionsAndALoneFlowStayPut) {
    add_shaped({.peer = other, .coords = {2}});
    offer(8, 5, 500ms, false);
    offer(0, 1, 500ms);
    for (int burst = 0; burst < 200; ++burst) {
        send(0);
        offer(1, 1, 1ms);
    }
    EXPECT_GT(sum(&WorkerStats::queued_bytes), 100'000U);
    EXPECT_EQ(carried[other], 0);
}

class ScarceMemory : public Congestion {
protected:
    ScarceMemory() : Congestion(200'000) {}
};

INSTANTIATE_TEST_SUITE_P(Workers, ScarceMemory, testing::Values(1, 2));

TEST_P(ScarceMemory, AllQueuesTogetherStayWithinTheTotal) {
    add_shaped({.peer = other, .coords = {2}});
    for (int round = 0; round < 50; ++round) {
        offer(8, 1, 10ms);
        ASSERT_LE(sum(&WorkerStats::queued_bytes), rig.setup.queue_total);
    }
    EXPECT_GT(carried[other], 0);
    expect_no_reordering();
}

TEST(ManyLanes, AllComeUpThroughAPortThatTakesFewerThanTheirProbes) {
    Rig rig{PlaneSetup{}};
    constexpr TreePort lanes = 1500;
    std::set<LaneId> ids;
    for (TreePort port = 1; port <= lanes; ++port) {
        ids.insert(rig.add_peer(port).lane_id());
    }
    rig.settle([](FarEnd&, RecordKind, ByteView) {});
    ASSERT_EQ(ids.size(), lanes);
    for (const LaneId id : ids) {
        ASSERT_EQ(rig.memory->lanes[id].datagram_size.load(), 1472U) << id;
    }
}

}  // namespace
}  // namespace xylem
