#include <gtest/gtest.h>

#include "tests/unit/group/helpers.hpp"

namespace xylem {
namespace {

std::size_t neighbours_of(const GroupWorld& world, NodeId node) {
    return world.members[node].group->neighbours().size();
}

TEST(Membership, AWrongPasswordIsNamedOnceAtBothEndsAndGetsNothing) {
    GroupWorld world = group_on("line:3");
    world.members[2].settings.password = "another";
    world.on_message = [](NodeId from, NodeId to, Bytes& message) {
        EXPECT_TRUE((from != 2 && to != 2) || message[2] < static_cast<std::uint8_t>(GroupMessage::hello));
    };
    world.start_all();
    world.run_for(5min);
    EXPECT_TRUE(has_route(world, 0, GroupWorld::prefix_of(1)));
    EXPECT_FALSE(has_route(world, 1, GroupWorld::prefix_of(2)));
    EXPECT_EQ(neighbours_of(world, 2), 0U);
    EXPECT_EQ(times_said(world, 1, "wrong password"), 1U);
    EXPECT_EQ(times_said(world, 2, "wrong password"), 1U);
}

TEST(Membership, ARecordedProofIsWorthNothing) {
    GroupWorld world = group_on("line:2");
    std::vector<Bytes> recorded;
    world.on_message = [&](NodeId from, NodeId, Bytes& message) {
        if (from == 1) {
            recorded.push_back(message);
        }
    };
    ASSERT_TRUE(start_up(world).settled_after);
    world.set_stalled(1, true);
    world.start(0);
    for (const Bytes& message : recorded) {
        world.command(0).handle_message(world.members[1].key(), message);
        world.run_for(1ms);
    }
    EXPECT_EQ(world.members[0].group->counters()[static_cast<std::size_t>(GroupEvent::proof_passed)], 0U);
    EXPECT_EQ(neighbours_of(world, 0), 0U);
    EXPECT_FALSE(has_route(world, 0, GroupWorld::prefix_of(1)));
}

TEST(Membership, StrangersTogetherGetTenGuessesASecondAndKeepNoNamedMemberOut) {
    Graph star{201};
    for (NodeId node = 1; node < star.nodes; ++node) {
        star.edges.emplace_back(0, node);
    }
    GroupWorld world(star, {}, "link_state");
    for (NodeId node = 1; node < 200; ++node) {
        world.members[node].settings.password = std::to_string(node);
    }
    world.members[0].settings.members = {world.members[200].key()};
    std::set<Bytes> guesses;
    world.on_message = [&](NodeId from, NodeId to, Bytes& message) {
        if (from == 0 && to != 200 &&
            (is_kind(message, GroupMessage::answer) || is_kind(message, GroupMessage::confirm))) {
            guesses.insert(message);
        }
    };
    world.start_all();
    world.run_for(200ms);
    EXPECT_EQ(neighbours_of(world, 0), 1U);
    world.run_for(4800ms);
    EXPECT_GT(guesses.size(), 20U);
    EXPECT_LE(guesses.size(), 10U + 50U);
}

TEST(Membership, WithoutAPasswordOnlyKeysThatNameEachOtherJoin) {
    GroupWorld world = group_on("line:3");
    for (const auto& [node, via] : {std::pair<NodeId, NodeId>{0, 1}, {1, 0}, {2, 1}}) {
        world.members[node].settings.password.clear();
        world.members[node].settings.routes = {{{GroupWorld::prefix_of(via)}, world.members[via].key()}};
    }
    world.start_all();
    world.run_for(5s);
    EXPECT_TRUE(has_route(world, 0, GroupWorld::prefix_of(1)));
    EXPECT_FALSE(has_route(world, 2, GroupWorld::prefix_of(1)));
    world.set_stalled(1, true);
    world.run_for(1600ms);
    EXPECT_FALSE(has_route(world, 0, GroupWorld::prefix_of(1)));
}

TEST(Membership, AStallOfOurOwnLosesNoNeighbourThatStillAnswers) {
    GroupWorld world = group_on("line:2");
    ASSERT_TRUE(start_up(world).settled_after);
    for (const bool is_stalled : {true, false}) {
        world.set_stalled(0, is_stalled);
        world.set_stalled(1, is_stalled);
        world.run_for(10s);
    }
    EXPECT_EQ(world.count(GroupEvent::neighbour_lost), 0U);
}

TEST(Membership, AnotherVersionIsNamed) {
    GroupWorld world = group_on("line:2");
    world.on_message = [](NodeId from, NodeId, Bytes& message) { message[1] += from; };
    world.start_all();
    world.run_for(5s);
    EXPECT_GE(times_said(world, 0, "speaks group version 2, and we speak 1"), 1U);
    EXPECT_EQ(neighbours_of(world, 0), 0U);
}

}  // namespace
}  // namespace xylem
