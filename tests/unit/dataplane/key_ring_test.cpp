#include "dataplane/keys/key_ring.hpp"

#include <gtest/gtest.h>

namespace xylem {
namespace {

constexpr Instant now{1h};
constexpr std::uint64_t start = 5;

KeyRingEntry ring_with(std::uint64_t serial, std::uint64_t dataplane_start = start) {
    return {{KeyEntry{.serial = serial, .dataplane_start = dataplane_start, .remote_workers = 1}}, serial};
}

TEST(KeyRing, KeepsTheCounterOfAKeyThatStays) {
    KeyRing ring;
    ASSERT_TRUE(ring.update(ring_with(1), start, now));
    ring.for_sealing(now)->sealed = 77;
    ASSERT_TRUE(ring.update(ring_with(1), start, now));
    EXPECT_EQ(ring.for_sealing(now)->sealed, 77U);
}

TEST(KeyRing, RefusesAKeyThatHasOutlivedItsCounter) {
    KeyRing ring;
    EXPECT_FALSE(ring.update(ring_with(1, start - 1), start, now));
    EXPECT_EQ(ring.for_sealing(now), nullptr);
    ASSERT_TRUE(ring.update(ring_with(2), start, now));
    ASSERT_TRUE(ring.update({}, start, now));
    EXPECT_FALSE(ring.update(ring_with(2), start, now));
    EXPECT_EQ(ring.for_sealing(now), nullptr);
}

TEST(KeyRing, RetiresAKeyByAgeAndByUse) {
    KeyRing ring;
    ASSERT_TRUE(ring.update(ring_with(1), start, now));
    EXPECT_NE(ring.for_opening(0, now + 15min - 1s), nullptr);
    EXPECT_EQ(ring.for_opening(0, now + 15min), nullptr);
    EXPECT_EQ(ring.for_sealing(now + 15min), nullptr);
    ring.for_sealing(now)->sealed = ReplayWindow::counter_limit - 1;
    EXPECT_EQ(ring.for_sealing(now), nullptr);
}

}  // namespace
}  // namespace xylem
