#include "dataplane/l2/mac_table.hpp"

#include <gtest/gtest.h>

namespace xylem {
namespace {

class Macs : public testing::Test {
protected:
    std::unique_ptr<MacSlots> slots = std::make_unique<MacSlots>();
    Counter size{};
    WorkerStats stats{};
    MacTable table{*slots, size, stats, 0x9e3779b97f4a7c15};
    Instant now{1000h};
};

TEST_F(Macs, TheyMoveAtOnceAndAgeOrGoWithTheirMember) {
    table.learn(1, 5, 0, now);
    table.learn(1, 6, 0, now);
    table.learn(2, 7, 0, now + 2min);
    table.learn(3, 8, 0, now + 2min);
    EXPECT_EQ(table.find(1).value().face, 6);
    EXPECT_EQ(stats.mac_moves.get(), 1U);
    table.sweep(now + 5min, [](const MacPlace& place) { return place.face != 8; });
    EXPECT_FALSE(table.find(1) || table.find(3));
    EXPECT_TRUE(table.find(2));
    EXPECT_EQ(size.get(), 1U);
}

TEST_F(Macs, OneMemberCannotFillTheTable) {
    table.learn(1, 2, 0, now);
    for (std::uint64_t name = 2; name < 50'000; ++name) {
        table.learn(name, 1, 0, now);
    }
    EXPECT_EQ(size.get(), MacTable::max_per_face + 1);
    EXPECT_EQ(stats.mac_overflows.get(), 49'998 - MacTable::max_per_face);
    EXPECT_TRUE(table.find(1));
}

TEST_F(Macs, OneThatFlapsIsHeldForAWhileAndOneThatRoamsIsNot) {
    for (FaceId move = 0; move < 20; ++move) {
        ASSERT_NE(table.learn(1, move % 2, 0, now += 300ms), MacTable::Verdict::looping);
    }
    int passed = 0;
    for (FaceId move = 0; move < 100; ++move) {
        passed += table.learn(1, move % 2, 0, now += 1ms) != MacTable::Verdict::looping ? 1 : 0;
    }
    EXPECT_LT(passed, MacTable::loop_moves);
    EXPECT_NE(table.learn(1, 1, 0, now + MacTable::loop_hold), MacTable::Verdict::looping);
}

}  // namespace
}  // namespace xylem
