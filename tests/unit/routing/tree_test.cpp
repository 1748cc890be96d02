#include "tests/unit/routing/lone_node.hpp"
#include "tests/unit/routing/network.hpp"

namespace xylem {
namespace {

TEST(Records, RankBySeqThenLowerParentThenLowerNonce) {
    const std::array best_first{record_of(9, 5, {2, 9}), record_of(9, 4, {1, 9}), record_of(9, 5, {1, 1}),
                                record_of(9, 5, {1, 2})};
    for (std::size_t a = 0; a < best_first.size(); ++a) {
        for (std::size_t b = 0; b < best_first.size(); ++b) {
            EXPECT_EQ(supersedes(best_first[a], best_first[b]), a < b) << a << ' ' << b;
        }
    }
}

TEST(LinkCost, StartsDoubledMovesByAnEighthAndYieldsToTheOperator) {
    LinkCost cost;
    EXPECT_EQ(cost.value(), 4294U);
    cost.add_sample(40ms);
    EXPECT_EQ(cost.value(), 80U);
    cost.add_sample(40ms);
    EXPECT_EQ(cost.value(), 75U);
    cost.add_sample(1h);  // Counts as 150 ms.
    EXPECT_EQ(cost.value(), 84U);
    cost.fix(0);
    EXPECT_EQ(cost.value(), 1U);
    cost.fix(std::nullopt);
    EXPECT_EQ(cost.value(), 84U);
}

class LoneTree : public LoneNode {
protected:
    // These peers answer every request.
    void live(Duration span, std::initializer_list<TreePort> peers) {
        for (const Instant end = now + span; now < end; wait(10ms)) {
            for (const TreePort peer : peers) {
                answer(peer);
            }
        }
    }
};

TEST_F(LoneTree, AdoptsALowerRootAndNoHigherOne) {
    join({60});
    EXPECT_TRUE(tree.own_record().is_root());
    EXPECT_TRUE(tree.table().hops.empty());
    join({0, 70});
    EXPECT_EQ(tree.root(), numbered_key(0));
    EXPECT_EQ(tree.parent(), 70);
    EXPECT_EQ(tree.coords(), (Path{1, 7}));
    EXPECT_EQ(tree.on_tree(), std::vector<TreePort>{70});
    EXPECT_EQ(tree.cost(70), 10U);
}

TEST_F(LoneTree, SendsEachRecordOnceRootFirstAndNoneThatThePeerSent) {
    join({0, 1});
    take(FrameType::announce);
    tree.handle_peer_up(2, numbered_key(2));
    hear(2, record_of(1, 0));
    wait(10s);
    EXPECT_EQ(take(FrameType::announce),
              (Frames{{2, encode(record_of(0, 0))}, {2, encode(tree.own_record())}}));
    tree.resync(2);
    wait();
    EXPECT_EQ(take(FrameType::announce).size(), 3U);
}

TEST_F(LoneTree, RelaysNoRecordFromOutsideItsAncestry) {
    join({0, 1});
    join({0, 2});
    take(FrameType::announce);
    hear(2, record_of(2, 0, {2, 0}));
    hear(2, record_of(99, 2));
    wait(10s);
    EXPECT_EQ(take(FrameType::announce), Frames{});
}

TEST_F(LoneTree, CorrectsAnOlderRecordAndLeavesADuplicate) {
    join({0, 1});
    take(FrameType::announce);
    hear(1, record_of(0, 0));
    EXPECT_EQ(take(FrameType::announce), Frames{});
    hear(1, record_of(0, 0, {1, 5}));
    EXPECT_EQ(take(FrameType::announce), (Frames{{1, encode(record_of(0, 0))}}));
}

TEST_F(LoneTree, RefusesEveryBadSignature) {
    join({60});
    for (const Announce& sound : {record_of(3, 3), record_of(3, 2), record_of(60, 60)}) {
        for (const bool of_parent : {true, false}) {
            Announce record = sound;
            (of_parent ? record.grant.parent_signature : record.node_signature)[0] ^= 1;
            EXPECT_FALSE(tree.handle(60, record, now));
        }
    }
    EXPECT_FALSE(tree.handle(60, grant_of(61, self, requests[60], 1), now));
    EXPECT_EQ(tree.record_count(), 2U);
}

TEST_F(LoneTree, TakesOnlyTheAnswerToItsOpenRequest) {
    tree.handle_peer_up(1, numbered_key(1));
    hear(1, record_of(1, 1));
    wait();
    EXPECT_TRUE(tree.handle(1, grant_of(1, self, {requests[1].seq, requests[1].nonce + 1}, 7), now));
    wait(5s);
    EXPECT_EQ(tree.round_trip(1), std::nullopt);
    EXPECT_EQ(tree.parent(), 0);
    answer(1);
    wait();
    EXPECT_EQ(tree.round_trip(1), 5s);
    EXPECT_EQ(tree.parent(), 1);
}

TEST_F(LoneTree, ContinuesAboveItsRecordFromBeforeARestart) {
    tree.handle_peer_up(1, numbered_key(1));
    wait();
    hear(1, record_of(1, 1));
    hear(1, record_of(self, 1, {40, 0}));
    live(100ms, {1});
    EXPECT_EQ(tree.own_record().seq(), 41U);
    EXPECT_EQ(tree.coords(), Path{7});
}

TEST_F(LoneTree, TakesNoParentWithAGapALoopOrItselfAboveIt) {
    join({0, 1});
    join({self, 60});
    join({61});
    hear(61, record_of(61, 2, {2, 0}));
    join({3, 62});
    hear(62, record_of(3, 62, {2, 0}));
    tree.handle_peer_down(1);
    live(2s, {60, 61, 62});
    EXPECT_TRUE(tree.own_record().is_root());
    EXPECT_EQ(tree.on_tree(), std::vector<TreePort>{60});
    EXPECT_EQ(tree.table().hops.size(), 1U);
}

TEST_F(LoneTree, TakesNoCoordinatesThatATableCannotHold) {
    for (const std::size_t depth : {max_path_size, max_path_size - 1}) {
        std::vector<std::size_t> line{0};
        while (line.size() <= depth) {
            line.push_back(100 + line.size());
        }
        join(line);
        EXPECT_EQ(tree.coords().size(), depth == max_path_size ? 0 : max_path_size);
    }
}

TEST_F(LoneTree, MovesNearerToTheRootOnlyWhileTheTreeIsYoung) {
    join({0, 10, 11, 3});
    join({0, 10, 2});
    EXPECT_EQ(tree.parent(), 2);
    live(11s, {2, 3});
    join({0, 1});
    live(5s, {1, 2, 3});
    EXPECT_EQ(tree.parent(), 2);
}

// The rival's score is its depth, 1, times its cost. Ours is our depth, 2, times 100.
class RivalParent : public LoneTree, public testing::WithParamInterface<std::uint32_t> {};

TEST_P(RivalParent, WinsOnlyAtARefreshAndOnlyBelowHalfTheScore) {
    join({0, 1});
    join({0, 2});
    tree.set_fixed_cost(1, 100);
    tree.set_fixed_cost(2, GetParam());
    live(2s, {1, 2});
    const std::uint64_t seq = tree.own_record().seq();
    wait(227s);
    EXPECT_EQ(tree.parent(), 1);
    EXPECT_EQ(tree.own_record().seq(), seq);
    wait(11s);
    EXPECT_EQ(tree.parent(), GetParam() < 100 ? 2 : 1);
    EXPECT_EQ(tree.own_record().seq(), seq + 1);
}

INSTANTIATE_TEST_SUITE_P(Costs, RivalParent, testing::Values(1, 99, 100, 500));

TEST_F(LoneTree, ReplacesALostParentAtOnceWithTheCheapestPeer) {
    join({0, 1});
    join({0, 2}, 30ms);
    join({0, 3}, 10ms);
    join({0, 10, 4}, 6ms);
    const std::uint64_t version = tree.table_version();
    tree.handle_peer_down(1);
    EXPECT_GT(tree.table_version(), version);
    EXPECT_TRUE(tree.on_tree().empty());
    wait();
    EXPECT_EQ(tree.parent(), 3);
    EXPECT_EQ(tree.counters().root_changes, 1U);
}

TEST_F(LoneTree, WaitsOneSecondForAPeerThatHasFallenSilent) {
    join({0, 1});
    join({0, 2});
    join({0, 3}, 50ms);
    tree.resync(2);
    tree.handle_peer_down(1);
    wait(999ms);
    EXPECT_EQ(tree.parent(), 0);
    wait(1ms);
    EXPECT_EQ(tree.parent(), 3);
}

TEST_F(LoneTree, ForgetsARecordAfterFiveMinutesThoughItWasRepeated) {
    join({0, 1});
    live(2s, {1});
    wait(200s);
    hear(1, record_of(0, 0));
    hear(1, record_of(1, 0, {2, 0}));
    wait(97s);
    EXPECT_EQ(tree.root(), numbered_key(0));
    wait(2s);
    EXPECT_EQ(tree.counters().records_expired, 1U);
    EXPECT_TRUE(tree.own_record().is_root());
}

TEST_F(LoneTree, KeepsWhatItNeedsThroughAFloodOfRecords) {
    join({0, 1});
    join({60});
    tree.handle_peer_up(2, numbered_key(2));
    hear(2, record_of(10, 0));  // Its ancestry is only half here when the flood comes.
    for (std::size_t node = 1000; node < 1000 + 2 * max_spare_records; ++node) {
        hear(60, record_of(node, node));
    }
    hear(2, record_of(2, 10));
    wait();
    EXPECT_LE(tree.record_count(), max_spare_records + 6);
    EXPECT_EQ(tree.record_count() + tree.counters().records_evicted, 2 * max_spare_records + 6);
    EXPECT_EQ(tree.parent(), 1);
    EXPECT_EQ(tree.table().hops.back().coords, (Path{1, 1}));
}

TEST_F(LoneTree, PacesItsOwnRecordsUnderARestlessParent) {
    join({0, 1});
    for (std::uint64_t seq = 2; now < Instant(20s); ++seq) {
        hear(1, record_of(1, seq % 2 == 0 ? 99 : 0, {seq, 0}));
        live(30ms, {1});
    }
    EXPECT_GT(tree.counters().records_issued, 10U);
    EXPECT_LE(tree.counters().records_issued, 1 + 8 + 20 * 2U);
}

// The parameter: every how manyth node is a model of stock, which takes a second for each step.
class TreeNetwork : public testing::TestWithParam<std::size_t> {
protected:
    static constexpr std::size_t size = 24;
    static constexpr std::uint64_t seeds = 6;

    static Duration patience() { return GetParam() == 0 ? 5s : 60s; }
};

TEST_P(TreeNetwork, ConvergesAndDeliversBetweenAllPairs) {
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
        SCOPED_TRACE(seed);
        RoutingNetwork network(size, seed, GetParam());
        network.link_at_random(seed * 6);
        ASSERT_EQ(network.converge(patience()), "");
        for (std::size_t to = 0; to < size; ++to) {
            for (std::size_t from = 0; from < size; ++from) {
                ASSERT_EQ(network.deliver(from, network.coords(to)), to) << from;
            }
        }
    }
}

TEST_P(TreeNetwork, AgreesAgainWhenTheRootLeavesAndWhenItReturns) {
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
        SCOPED_TRACE(seed);
        RoutingNetwork network(size, seed, GetParam());
        network.link_at_random(seed * 6);
        network.run(20s);
        const std::vector<std::size_t> peers = network.isolate(0);
        ASSERT_EQ(network.converge(patience()), "");
        network.link(0, peers.front());
        ASSERT_EQ(network.converge(patience()), "");
    }
}

TEST_P(TreeNetwork, AgreesAgainAfterLinksComeAndGo) {
    for (std::uint64_t seed = 0; seed < seeds; ++seed) {
        SCOPED_TRACE(seed);
        RoutingNetwork network(size, seed, GetParam());
        SeededRandom random(~seed);
        network.link_at_random(10);
        for (int step = 0; step < 30; ++step) {
            const std::size_t a = random.number() % size;
            const std::size_t b = random.number() % size;
            if (step % 4 == 0) {
                network.isolate(a);
            } else if (a != b && network.port(a, b) == 0) {
                network.link(a, b);
            }
            network.run(random.number() % 300 * 1ms);
        }
        ASSERT_EQ(network.converge(patience()), "");
    }
}

TEST_P(TreeNetwork, TakesBackARestartedNodeAboveItsOldRecord) {
    RoutingNetwork network(size, 1, GetParam());
    network.link_at_random(12);
    network.run(250s);
    for (const std::size_t node : {0, 6, 12}) {  // With this seed, none of them is a model.
        const std::uint64_t seq = network.tree(node).own_record().seq();
        network.restart(node);
        network.run(2s);
        ASSERT_EQ(network.converge(patience()), "") << node;
        EXPECT_GT(network.tree(node).own_record().seq(), seq);
    }
}

INSTANTIATE_TEST_SUITE_P(StockEvery, TreeNetwork, testing::Values(0, 2, 3));

TEST(SettledTree, IsSilentUntilItsRefreshAndOutlastsItsRecords) {
    RoutingNetwork network(16, 1);
    network.link_at_random(10);
    network.run(15s);
    network.take_frame_count();
    network.run(210s);
    EXPECT_EQ(network.take_frame_count(), 0U);
    const std::uint64_t root_changes = network.tree(15).counters().root_changes;
    network.run(15min);
    EXPECT_EQ(network.converge(1s), "");
    EXPECT_EQ(network.tree(15).counters().root_changes, root_changes);
}

TEST(SettledTree, CatchesUpOnLostFramesWithAResync) {
    RoutingNetwork network(3, 1);
    network.link(1, 2);
    network.run(2s);
    network.mute(1, 2, true);
    network.link(0, 1);
    ASSERT_NE(network.converge(5s), "");
    network.mute(1, 2, false);
    EXPECT_EQ(network.converge(1s), "");
    EXPECT_TRUE(network.find(0, numbered_key(2)));
}

TEST(SettledTree, FormsOverLinksSlowerThanItsPatience) {
    RoutingNetwork network(4, 1);
    for (std::size_t node = 0; node < 4; ++node) {
        network.link(node, (node + 1) % 4, 1200ms);
    }
    ASSERT_EQ(network.converge(15s), "");
    network.cut(0, 1);
    EXPECT_EQ(network.converge(30s), "");
}

}  // namespace
}  // namespace xylem
