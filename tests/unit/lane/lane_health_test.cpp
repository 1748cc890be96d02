#include "dataplane/lane/lane_health.hpp"

#include <gtest/gtest.h>

#include <map>

#include "common/wire/lane.hpp"

namespace xylem {
namespace {

class LaneHealthTest : public testing::Test {
protected:
    LaneHealthTest() { health.restart(1472, now); }

    void run_for(Duration time) {
        for (const Instant end = now + time; now < end; now += 1ms) {
            for (; !replies.empty() && replies.begin()->first <= now; replies.erase(replies.begin())) {
                const std::optional<Probe> probe = replies.begin()->second;
                probe ? health.handle_probe_reply(probe->token, now - rtt, now)
                      : health.handle_heartbeat_reply(now - rtt, skipped, now);
            }
            if (busy) {
                health.note_traffic(now);
            }
            if (now >= health.next_deadline()) {
                send(health.poll(now, random));
            }
        }
    }

    void send(const LaneHealth::Due& due) {
        sent += (due.heartbeat ? 1 : 0) + (due.probe ? 1 : 0);
        if (due.heartbeat && path_mtu != 0) {
            replies.emplace(now + rtt, std::nullopt);
        }
        if (due.probe && due.probe->size <= path_mtu) {
            replies.emplace(now + rtt, due.probe);
        }
    }

    Instant now{1h};
    SeededRandom random{1};
    LaneHealth health;
    std::multimap<Instant, std::optional<Probe>> replies;
    Duration rtt = 10ms;
    std::size_t path_mtu = 1472;
    std::uint64_t skipped = 0;
    bool busy = true;
    int sent = 0;
};

TEST_F(LaneHealthTest, ComesUpAtFullSizeInTwoRoundTrips) {
    run_for(22ms);
    EXPECT_EQ(health.datagram_size(), 1472U);
    EXPECT_EQ(health.rtt(), rtt);
}

TEST_F(LaneHealthTest, FindsThePathsSizeAndFollowsItDownAndUp) {
    for (const std::size_t mtu : {1391, 1250, 1200}) {
        path_mtu = mtu;
        run_for(6s);
        EXPECT_EQ(health.datagram_size(), mtu);
    }
    path_mtu = 1472;
    run_for(LaneHealth::raise_interval + 2s);
    EXPECT_EQ(health.datagram_size(), 1472U);
}

TEST_F(LaneHealthTest, StaysDownOnAPathThatIsTooNarrow) {
    path_mtu = min_datagram - 1;
    run_for(20s);
    EXPECT_EQ(health.datagram_size(), 0U);
}

TEST_F(LaneHealthTest, NoticesSilenceWithin400MillisecondsAndReturnsWithin5Seconds) {
    run_for(1s);
    path_mtu = 0;
    run_for(400ms);
    EXPECT_EQ(health.datagram_size(), 0U);
    run_for(1min);
    path_mtu = 1472;
    run_for(5s);
    EXPECT_EQ(health.datagram_size(), 1472U);
}

TEST_F(LaneHealthTest, HoldsOnASatelliteLink) {
    rtt = 700ms;
    run_for(2s);
    for (int i = 0; i < 100; ++i) {
        run_for(100ms);
        ASSERT_EQ(health.datagram_size(), 1472U);
    }
}

TEST_F(LaneHealthTest, IsQuietWhenIdle) {
    busy = false;
    run_for(5s);
    sent = 0;
    run_for(1min);
    EXPECT_EQ(sent, 4);
    EXPECT_EQ(health.datagram_size(), 1472U);
}

TEST_F(LaneHealthTest, CallsALaneLossyForLongerEachTimeItRelapses) {
    skipped = 7;  // From before it came up.
    run_for(1s);
    for (const Duration penalty : {10s, 20s, 40s}) {
        EXPECT_FALSE(health.is_lossy(now));
        ++skipped;
        run_for(penalty - 1s);
        EXPECT_TRUE(health.is_lossy(now));
        run_for(2s);
    }
}

}  // namespace
}  // namespace xylem
