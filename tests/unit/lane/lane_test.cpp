#include <gtest/gtest.h>

#include "tests/unit/lane/lane_pair.hpp"

namespace xylem {
namespace {

// It is no session's data, and so goes whole.
Bytes numbered_frame(std::uint32_t number, std::size_t size) {
    Bytes frame(size, static_cast<std::uint8_t>(number | 0x80));
    store_be<std::uint32_t>(frame.data(), number);
    return frame;
}

// The parameters are the round trip in milliseconds, and the keys' features.
class TwoLanes : public testing::TestWithParam<std::tuple<int, Features>>, protected LanePair {
protected:
    TwoLanes() : LanePair(std::get<1>(GetParam())) { set_model({.delay = rtt / 2}); }

    [[nodiscard]] bool both_carry(std::size_t size) const {
        return near.lane().datagram_size(now) == size && far.lane().datagram_size(now) == size;
    }
    void bring_up() {
        ASSERT_TRUE(run_until(10s, [&] { return both_carry(1472); }));
    }

    // With a frame each way every 10 ms.
    std::optional<Duration> talk_until(Duration most, const std::function<bool()>& holds) {
        for (const Instant start = now; now < start + most;) {
            near.enqueue(numbered_frame(next_number, 100), now);
            far.enqueue(numbered_frame(next_number++, 100), now);
            if (run_until(10ms, holds)) {
                return now - start;
            }
        }
        return std::nullopt;
    }
    void talk_for(Duration time) {
        talk_until(time, [] { return false; });
    }

    const Duration rtt = std::get<0>(GetParam()) * 1ms;
    std::uint32_t next_number = 0;
};

INSTANTIATE_TEST_SUITE_P(RoundTrip, TwoLanes,
                         testing::Combine(testing::Values(2, 40, 300),
                                          testing::Values(0, lane_features(LaneCover::headers))));

TEST_P(TwoLanes, ComeUpInOneRoundTripAndReachFullSizeInAnother) {
    EXPECT_EQ(near.lane().datagram_size(now), 0U);
    EXPECT_EQ(run_until(10s, [&] { return both_carry(min_datagram); }), rtt);
    EXPECT_EQ(run_until(10s, [&] { return both_carry(1472); }), rtt);
    EXPECT_EQ(near.lane().rtt(), rtt);
}

TEST_P(TwoLanes, CarryFramesOfEverySizeWholeAndInOrder) {
    bring_up();
    std::vector<Bytes> sent;
    const int most = std::get<1>(GetParam()) == 0 ? 1437 : 1443;
    for (const std::size_t size : {4, 60, 60, most, most + 1, 60, 9000, 131'069, 700, 700, 700}) {
        near.enqueue(sent.emplace_back(numbered_frame(next_number++, size)), now);
    }
    run_for(rtt);
    EXPECT_EQ(far.received, sent);
    EXPECT_EQ(near.stats.lane_tx_fragments.get(), 2U + 7U + 92U) << "only the three that do not fit";
    EXPECT_EQ(near.packets_held() + far.packets_held(), 0U);
    EXPECT_EQ(near.stats.drops.total() + far.stats.drops.total(), 0U);
}

TEST_P(TwoLanes, FindThePmtuOfEachDirectionWithoutIcmp) {
    near.out.model.max_datagram = 1391;
    far.out.model.max_datagram = 1203;
    run_for(30s);
    EXPECT_EQ(near.lane().datagram_size(now), 1391U);
    EXPECT_EQ(far.lane().datagram_size(now), 1203U);
    near.enqueue(numbered_frame(1, 5000), now);
    run_for(rtt);
    EXPECT_EQ(far.received, std::vector<Bytes>{numbered_frame(1, 5000)});
    EXPECT_FALSE(near.lane().is_lossy()) << "probes that were too large are no loss";
}

TEST_P(TwoLanes, FollowThePmtuDownAndUpUnderTrafficWithoutGoingDown) {
    bring_up();
    for (const std::size_t size : {1280, 1472}) {
        set_model({.delay = rtt / 2, .max_datagram = size});
        EXPECT_TRUE(talk_until(60s, [&] { return both_carry(size); })) << size;
    }
    EXPECT_EQ(near.lane_stats.failures.get() + far.lane_stats.failures.get(), 0U);
}

TEST_P(TwoLanes, StayDownOnAPathThatCarriesLessThanTheLeast) {
    set_model({.delay = rtt / 2, .max_datagram = min_datagram - 1});
    EXPECT_FALSE(run_until(60s, [&] { return near.lane().is_up() || far.lane().is_up(); }));
}

TEST_P(TwoLanes, SurviveAChangeOfAddress) {
    bring_up();
    talk_for(1s);
    near.address = {IpAddress::from_wire(std::array<std::uint8_t, 4>{198, 51, 100, 7}), 40'000};
    const auto followed = talk_until(10s, [&] { return far.lane().path().remote == near.address; });
    ASSERT_TRUE(followed);
    EXPECT_LE(*followed, 10ms + 3 * rtt / 2) << "one frame from there, then a probe and its reply";
    ASSERT_TRUE(talk_until(10s, [&] { return both_carry(1472); }));

    run_for(rtt);
    near.received.clear();
    far.received.clear();
    talk_for(100ms);
    run_for(rtt);
    EXPECT_EQ(near.received.size(), 10U);
    EXPECT_EQ(far.received.size(), 10U);
}

TEST_P(TwoLanes, DoNotFollowADatagramThatAnOnlookerSentAheadFromElsewhere) {
    bring_up();
    run_for(2 * rtt);
    near.enqueue(numbered_frame(1, 100), now);
    near.turn(now);
    ModelledLink::InFlight stolen = near.out.receive(now + rtt).value();
    stolen.source.port = 666;
    far.receive(stolen, now);
    ASSERT_EQ(far.received.size(), 1U);
    talk_for(3s);
    EXPECT_EQ(far.lane().path().remote, near.address);
    EXPECT_EQ(far.lane_stats.failures.get(), 0U);

    far.receive(stolen, now);
    EXPECT_EQ(far.stats.drops[DropReason::lane_replayed].get(), 1U);
}

TEST_P(TwoLanes, NoticeACutOfOneDirectionAtBothEndsAndComeBack) {
    bring_up();
    talk_for(1s);
    far.out.model.loss = 1;
    const auto noticed = talk_until(10s, [&] { return both_carry(0); });
    ASSERT_TRUE(noticed);
    EXPECT_GE(*noticed, LaneHealth::silence_limit);
    EXPECT_LE(*noticed, LaneHealth::silence_limit + 2 * LaneHealth::heartbeat_interval + 3 * rtt);
    EXPECT_EQ(near.lane_stats.failures.get(), 1U);

    run_for(1min);
    far.out.model.loss = 0;
    EXPECT_TRUE(run_until(LaneHealth::most_probe_wait + 1s + 3 * rtt, [&] { return both_carry(1472); }));
}

TEST_P(TwoLanes, NoticeACutWhileIdleAtTheCostOfFewDatagrams) {
    bring_up();
    run_for(5s);
    const std::size_t before = near.out.sent;
    run_for(4 * LaneHealth::idle_interval);
    const auto until_answered = static_cast<std::size_t>((rtt - 1ns) / LaneHealth::heartbeat_interval + 1);
    EXPECT_EQ(near.out.sent - before, 2 * 4 * until_answered) << "four rounds of heartbeats, and of replies";
    set_model({.loss = 1});
    EXPECT_TRUE(run_until(LaneHealth::idle_interval + 1s, [&] { return both_carry(0); }));
}

TEST_P(TwoLanes, StayUpThroughRandomLossAndKnowItsDirection) {
    bring_up();
    talk_for(1s);
    near.out.model.loss = 0.02;
    talk_for(20s);
    EXPECT_EQ(near.lane_stats.failures.get() + far.lane_stats.failures.get(), 0U);
    EXPECT_TRUE(near.lane().is_lossy());
    EXPECT_FALSE(far.lane().is_lossy());
    const auto skipped = static_cast<double>(far.lane_stats.rx_skipped.get());
    EXPECT_NEAR(skipped / static_cast<double>(far.lane_stats.rx_datagrams.get()), 0.02, 0.01);
}

TEST_P(TwoLanes, SeeABottlenecksQueueInTheRoundTrip) {
    bring_up();
    near.out.model = {.delay = rtt / 2, .rate = 1'000'000, .buffer = 60ms};
    for (int tick = 0; tick < 500; ++tick) {  // A little more than the bottleneck takes.
        near.enqueue(numbered_frame(next_number++, 1200), now);
        run_for(10ms);
    }
    EXPECT_GT(near.lane().rtt(), rtt + 40ms);
    EXPECT_LT(near.lane().rtt(), rtt + 62ms);
}

}  // namespace

}  // namespace xylem
