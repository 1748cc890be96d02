#include "common/address.hpp"
#include "tests/unit/routing/lone_node.hpp"
#include "tests/unit/routing/network.hpp"

namespace xylem {
namespace {

using enum FrameType;

BloomWords filter_of(std::initializer_list<std::size_t> nodes) {
    BloomFilter filter;
    for (const std::size_t node : nodes) {
        filter.insert(bloom_bits_of(numbered_key(node)));
    }
    return filter.words;
}

// We are at [7], below the root 1. Peers 60 and 61 are our children; peer 2 is off the tree.
class LoneLookup : public LoneNode {
protected:
    LoneLookup() {
        join({1});
        join({self, 60});
        join({self, 61});
        join({1, 2});
        take(bloom);
        lookup.handle(1, filter_of({1, 2}));
        lookup.handle(2, filter_of({80}));
        lookup.handle(60, filter_of({60, 80}));
        lookup.handle(61, filter_of({61}));
        wait();
    }

    void ask(TreePort from, std::size_t target, Path coords = {}) {
        lookup.handle(from, {numbered_key(from), numbered_key(target), std::move(coords)}, now,
                      WallTime(1000s));
    }

    static NotifyFrame answer_of(std::size_t node, const Path& coords = {7, 1, 3}) {
        const CheapSigner responder(numbered_key(node));
        return {{7},
                1,
                responder.key(),
                numbered_key(self),
                9,
                coords,
                responder.sign(notify_signed_bytes(9, coords))};
    }

    std::vector<TreePort> receivers(FrameType type) {
        std::vector<TreePort> ports;
        for (const auto& [port, body] : take(type)) {
            ports.push_back(port);
        }
        return ports;
    }
};

using Ports = std::vector<TreePort>;

TEST_F(LoneLookup, GivesEachPeerOnTheTreeOurKeyAndTheOthersFilters) {
    EXPECT_EQ(take(bloom), (Frames{{1, encode(filter_of({self, 60, 80, 61}))},
                                   {60, encode(filter_of({self, 1, 2, 61}))},
                                   {61, encode(filter_of({self, 1, 2, 60, 80}))}}));
    lookup.handle(61, filter_of({61, 80}));  // Only 60 has not had this key from us.
    wait(1s);
    EXPECT_EQ(receivers(bloom), Ports{60});
    lookup.resync(61);
    wait();
    EXPECT_EQ(receivers(bloom), Ports{61});
}

TEST_F(LoneLookup, SendsAPeerThatLeavesTheTreeOneEmptyFilter) {
    take(bloom);
    hear(60, record_of(60, 1, {2, 0}));
    wait(1s);
    EXPECT_EQ(take(bloom), (Frames{{1, encode(filter_of({self, 61}))},
                                   {60, encode(BloomWords{})},
                                   {61, encode(filter_of({self, 1, 2}))}}));
}

TEST_F(LoneLookup, CountsAStoredFilterOnceItsPeerIsOnTheTreeAndNoneOfAPeerThatIsGone) {
    ask(1, 80);
    EXPECT_EQ(receivers(FrameType::lookup), Ports{60});
    hear(2, record_of(2, self, {2, 0}));
    wait();
    ask(1, 80);
    EXPECT_EQ(receivers(FrameType::lookup), (Ports{2, 60}));
    tree.handle_peer_down(60);
    lookup.handle_peer_down(60);
    join({self, 60});
    ask(1, 80);
    EXPECT_EQ(receivers(FrameType::lookup), Ports{2});
}

TEST_F(LoneLookup, RelaysNothingBackOrFromOffTheTree) {
    ask(60, 80);
    ask(2, 80);
    ask(2, self);
    EXPECT_EQ(take(FrameType::lookup), Frames{});
    EXPECT_EQ(take(notify), Frames{});
    EXPECT_EQ(lookup.counters().lookups_off_tree, 2U);
}

TEST_F(LoneLookup, LimitsEachPeersLookupsByItselfAndTheirLength) {
    for (int count = 0; count < 4100; ++count) {
        ask(1, 99);
    }
    EXPECT_EQ(lookup.counters().lookups_over_limit, 4U);
    ask(61, 80, Path(4 * max_path_size, 1));
    ask(61, 80, Path(4 * max_path_size + 1, 1));
    EXPECT_EQ(lookup.counters().lookups_over_limit, 5U);
    EXPECT_EQ(receivers(FrameType::lookup), Ports{60});
}

TEST_F(LoneLookup, AnswersWithAHigherSeqAfterAMoveWithinOneSecond) {
    ask(1, self);
    ask(1, self);
    const Frames before = take(notify);
    EXPECT_EQ(before.at(0), before.at(1));
    EXPECT_EQ(decode_notify(before[0].second).value().seq, 1000U);
    tree.handle_peer_down(1);
    wait();
    ask(2, self);
    const NotifyFrame after = decode_notify(take(notify).at(0).second).value();
    EXPECT_EQ(after.seq, 1001U);
    EXPECT_EQ(after.coords, (Path{1, 7}));
}

TEST_F(LoneLookup, RetriesEverMoreSlowlyAndGivesUpAfterTenSeconds) {
    const Instant start = now;
    lookup.find(numbered_key(80), now);
    lookup.find(numbered_key(80), now);
    std::vector<std::int64_t> asked_at;
    for (wait(); take<NotFound>().empty() && now < start + 1min; wait(50ms)) {
        if (receivers(FrameType::lookup) == Ports{60}) {
            asked_at.push_back((now - start) / 1ms);
        }
    }
    EXPECT_EQ(asked_at, (std::vector<std::int64_t>{0, 250, 750, 1750, 3750, 5750, 7750, 9750}));
    EXPECT_EQ(now, start + lookup_timeout);
    EXPECT_EQ(lookup.pending(), 0U);
}

TEST_F(LoneLookup, AsksAgainAtOnceWhenAFilterGainsTheKeyOrWeMove) {
    lookup.find(numbered_key(81), now);
    wait(4s);
    lookup.handle(61, filter_of({61, 81}));
    wait();
    EXPECT_EQ(receivers(FrameType::lookup), Ports{61});
    tree.handle_peer_down(1);
    wait();
    EXPECT_EQ(receivers(FrameType::lookup), Ports{61});
}

TEST_F(LoneLookup, EndsAllLookupsForAKeyWithOneSoundAnswer) {
    lookup.handle(answer_of(80));
    EXPECT_EQ(lookup.counters().notifies_unasked, 1U);
    for (const PublicKey& target : targets_of(numbered_key(80))) {
        lookup.find(target, now);
    }
    wait();
    NotifyFrame changed = answer_of(80);
    changed.coords = {9};
    lookup.handle(changed);
    lookup.handle(answer_of(80, Path(max_path_size + 1, 1)));
    EXPECT_EQ(lookup.counters().notifies_invalid, 2U);

    lookup.handle(answer_of(80));
    lookup.handle(answer_of(80));
    wait(1min);
    const std::vector<Found> found = take<Found>();
    ASSERT_EQ(found.size(), 1U);
    EXPECT_EQ(found[0].key, numbered_key(80));
    EXPECT_EQ(found[0].coords, (Path{7, 1, 3}));
    EXPECT_TRUE(take<NotFound>().empty());
}

TEST_F(LoneLookup, TakesNoOtherKeyOfTheSameSubnetForAnAddress) {
    PublicKey neighbour = numbered_key(80);
    neighbour[10] = 1;
    lookup.find(partial_key_of(address_of(neighbour)), now);
    lookup.handle(answer_of(80));
    EXPECT_TRUE(take<Found>().empty());
}

TEST_F(LoneLookup, SpacesOutLookupsForATargetThatKeepsAnswering) {
    for (const Instant end = now + 990ms; now < end; wait(10ms)) {
        lookup.find(numbered_key(80), now);
        wait();
        lookup.handle(answer_of(80));
    }
    EXPECT_LE(take(FrameType::lookup).size(), 4U);
}

TEST_F(LoneLookup, FindsItselfWithoutAsking) {
    lookup.find(partial_key_of(address_of(signer.key())), now);
    EXPECT_EQ(take<Found>().at(0).coords, Path{7});
    EXPECT_EQ(lookup.pending(), 0U);
}

TEST_F(LoneLookup, RefusesAtOnceWhenTooManyArePending) {
    for (std::size_t node = 1000; node <= 1000 + max_pending_lookups; ++node) {
        lookup.find(numbered_key(node), now);
    }
    EXPECT_EQ(take<NotFound>().at(0).target, numbered_key(1000 + max_pending_lookups));
    EXPECT_EQ(lookup.counters().pending_overflows, 1U);
    EXPECT_EQ(lookup.pending(), max_pending_lookups);
}

TEST_F(LoneLookup, ForwardsOffTheTreeTooButOnlyBelowTheWatermark) {
    BrokenFrame frame{{1, 4}, 4, numbered_key(90), numbered_key(91)};
    lookup.handle(frame);
    frame.watermark = 3;
    EXPECT_EQ(take(broken), (Frames{{2, encode(frame)}}));
    lookup.handle(frame);
    lookup.handle(BrokenFrame{.route = {7, 9}});
    lookup.handle(BrokenFrame{.route = Path(max_frame_body - 66, 1)});  // Its watermark would grow.
    EXPECT_EQ(take(broken), Frames{});
    EXPECT_EQ(lookup.counters().unroutable, 3U);
}

TEST_F(LoneLookup, PassesUpADeadEndOfOurOwnTraffic) {
    lookup.handle(BrokenFrame{{7}, 1, signer.key(), numbered_key(80)});
    EXPECT_EQ(take<Broken>().at(0).destination, numbered_key(80));
}

TEST_F(LoneLookup, LimitsReportsOfDeadEndsForEachPairAndInAll) {
    const PublicKey source = random.array<32>();
    const auto report = [&](const PublicKey& destination) {
        lookup.handle_dead_end({.source = &source, .destination = &destination}, now);
    };
    const PublicKey busy = random.array<32>();
    for (const Duration gap : {99ms, 1ms, 1000ms}) {
        report(busy);
        wait(gap);
    }
    EXPECT_EQ(take(broken).size(), 2U);
    for (int count = 0; count < 100; ++count) {
        report(random.array<32>());
    }
    EXPECT_EQ(take(broken).size(), 64U);
    EXPECT_EQ(lookup.counters().brokens_suppressed, 1 + 36U);
}

// The parameter: every how manyth node is a model of stock.
class LookupNetwork : public testing::TestWithParam<std::size_t> {
protected:
    static void expect_all_found(RoutingNetwork& network, std::size_t first) {
        for (std::size_t from = first; from < network.size(); ++from) {
            for (std::size_t to = first; to < network.size(); ++to) {
                const PublicKey target = targets_of(numbered_key(to))[(from + to) % 3];
                if (from != to) {
                    const std::optional<Found> found = network.find(from, target);
                    ASSERT_TRUE(found && found->key == numbered_key(to)) << from << " to " << to;
                    ASSERT_EQ(network.deliver(from, found->coords), to);
                }
            }
        }
    }
};

TEST_P(LookupNetwork, FindsEveryKeyAtTheFirstTryAlsoAfterTheRootHasLeft) {
    constexpr std::size_t size = 12;
    for (std::uint64_t seed = 0; seed < 3; ++seed) {
        SCOPED_TRACE(seed);
        RoutingNetwork network(size, seed, GetParam());
        network.link_at_random(4);
        network.run(GetParam() == 0 ? 2s : 30s);
        expect_all_found(network, 0);
        for (std::size_t node = 2; node < size; ++node) {  // So that the rest stays in one piece.
            if (network.port(node - 1, node) == 0) {
                network.link(node - 1, node);
            }
        }
        network.isolate(0);
        network.run(GetParam() == 0 ? 5s : 60s);
        expect_all_found(network, 1);
    }
}

INSTANTIATE_TEST_SUITE_P(StockEvery, LookupNetwork, testing::Values(0, 2, 3));

TEST(SettledFilters, KeepALookupOnThePathToItsKey) {
    RoutingNetwork network(8, 1);
    for (std::size_t node = 1; node < network.size(); ++node) {
        network.link(0, node);
    }
    network.run(5s);
    network.take_frame_count();
    EXPECT_TRUE(network.find(3, numbered_key(5)));
    EXPECT_EQ(network.take_frame_count(), 4U);
    network.isolate(6);
    network.run(1s);
    network.take_frame_count();
    EXPECT_FALSE(network.find(3, numbered_key(6), 11s));
    EXPECT_EQ(network.take_frame_count(), 0U);
}

}  // namespace
}  // namespace xylem
