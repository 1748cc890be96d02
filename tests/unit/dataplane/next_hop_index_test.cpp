#include "dataplane/forward/next_hop_index.hpp"

#include <gtest/gtest.h>

#include <random>

namespace xylem {
namespace {

// Few ports, so that paths share much; some of two bytes, which share their first.
Path random_path(std::mt19937& random, std::size_t most_depth) {
    constexpr std::array<std::uint64_t, 5> ports{1, 2, 3, 129, 257};
    Path path;
    for (std::size_t depth = random() % (most_depth + 1); depth > 0; --depth) {
        append_port(path, ports[random() % ports.size()]);
    }
    return path;
}

TEST(NextHopIndex, ChoosesWhatALookAtEveryPeerDoes) {
    std::mt19937 random(1);
    std::size_t forwarded = 0;
    for (int round = 0; round < 300; ++round) {
        ForwardingTable table{random_path(random, 4)};
        for (auto peers = random() % 60; peers > 0; --peers) {
            table.hops.push_back({static_cast<TreePort>(peers), static_cast<std::uint32_t>(1 + random() % 6),
                                  random() % 4 == 0, random_path(random, 4)});
        }
        const NextHopIndex index(table);
        for (int route = 0; route < 60; ++route) {
            const Path path = random_path(random, 6);
            const HopChoice expected = choose_next_hop(table, path);
            ASSERT_EQ(index.find(path).peer, expected.peer) << "round " << round;
            ASSERT_EQ(index.find(path).distance, expected.distance);
            forwarded += expected.peer != 0 ? 1 : 0;
        }
        for (const NextHop& hop : table.hops) {
            ASSERT_EQ(*index.hop_of(hop.peer), hop);
        }
        ASSERT_EQ(index.hop_of(61), nullptr);
    }
    EXPECT_GT(forwarded, 9000U);
}

}  // namespace
}  // namespace xylem
