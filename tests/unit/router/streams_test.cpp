#include <gtest/gtest.h>

#include "controlplane/peering/streams/event_queue.hpp"
#include "controlplane/peering/streams/redial_policy.hpp"
#include "drivers/stream/peer_uri.hpp"

namespace xylem {
namespace {

TEST(Backoff, DoublesUpToItsLimitUntilItIsReset) {
    Backoff backoff(250ms, 1500ms);
    for (const Duration expected : {250ms, 500ms, 1000ms, 1500ms, 1500ms}) {
        EXPECT_EQ(backoff.delay(), expected);
        EXPECT_EQ(backoff.next(), expected);
    }
    backoff.reset();
    EXPECT_EQ(backoff.next(), 250ms);
    EXPECT_EQ(Backoff(2s, 1s).next(), 1s);
}

TEST(RedialPolicy, GrowsToAMinuteAndStartsOverAfterALinkThatLasted) {
    RedialPolicy redials(default_max_backoff);
    for (const Duration expected :
         {500ms, 1000ms, 2000ms, 4000ms, 8000ms, 16'000ms, 32'000ms, 60'000ms, 60'000ms}) {
        EXPECT_EQ(redials.next(1s, 0), expected);
    }
    EXPECT_GT(redials.next(0s, 255), 52s);
    EXPECT_LT(redials.next(0s, 255), 53s);
    EXPECT_EQ(redials.next(RedialPolicy::steady_link, 0), 500ms);
}

TEST(EventQueue, ALinkThatFloodsFillsOnlyItsOwnShareAndDelaysNoOther) {
    EventQueue queue([] {});
    const Bytes body(1000);
    std::size_t offered = 0;
    while (queue.offer(1, FrameType::lookup, body)) {
        ASSERT_LE(++offered * body.size(), EventQueue::max_bytes_per_link);
    }
    ASSERT_TRUE(queue.offer(2, FrameType::announce, body));
    const std::vector<StreamEvent> taken = queue.take();
    ASSERT_EQ(taken.size(), EventQueue::batch);
    EXPECT_EQ(std::get<LinkFrame>(taken[1]).link, 2U);
    EXPECT_TRUE(queue.offer(1, FrameType::lookup, body));
}

}  // namespace
}  // namespace xylem
