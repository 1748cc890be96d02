#include <gtest/gtest.h>

#include "common/next_hop.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/elided_ipv6.hpp"
#include "common/wire/traffic.hpp"
#include "tests/unit/common/frame_vectors.hpp"

namespace xylem {
namespace {

using vectors::hex;
using vectors::path_of;

TEST(Varint, RoundTripsAtEverySizeBoundary) {
    for (int bits = 0; bits <= 64; ++bits) {
        const std::uint64_t largest = bits == 0 ? 0 : ~std::uint64_t{0} >> (64 - bits);
        for (const std::uint64_t value : {largest, largest + 1}) {
            const Bytes wire = WireWriter().varint(value).take();
            std::uint64_t read = 0;
            EXPECT_EQ(wire.size(), varint_size(value));
            EXPECT_EQ(get_varint(wire, read), wire.size());
            EXPECT_EQ(read, value);
        }
    }
    EXPECT_EQ(to_hex(WireWriter().varint(300).take()), "ac02");
}

TEST(Varint, AcceptsPaddingUpToTenBytes) {
    std::uint64_t value = 0;
    EXPECT_EQ(get_varint(hex("85808080808080808000"), value), 10U);
    EXPECT_EQ(value, 5U);
}

TEST(Varint, RefusesWhatIsCutShortOrTooLarge) {
    std::uint64_t value = 0;
    for (const char* wire : {"", "80", "ffffffffffffffffff02", "8080808080808080808000"}) {
        EXPECT_EQ(get_varint(hex(wire), value), 0U) << wire;
    }
}

TEST(Path, CountsPortsAndNotBytes) {
    EXPECT_EQ(path_depth(path_of({1, 300, 70000})), 3U);
    EXPECT_EQ(path_ports(path_of({1, 300, 70000})), (std::vector<std::uint64_t>{1, 300, 70000}));
    EXPECT_EQ(path_distance({}, {}), 0U);
    EXPECT_EQ(path_distance(path_of({1, 2}), path_of({1, 2, 3})), 1U);
    EXPECT_EQ(path_distance(path_of({1, 2}), path_of({2, 2})), 4U);
    // These two ports start with the same byte.
    EXPECT_EQ(path_distance(path_of({7, 129, 1}), path_of({7, 257, 1})), 4U);
}

TEST(WireReader, ShortensPaddedPortsAndTakesAPaddedEnd) {
    const Bytes wire = hex("8100028000");
    WireReader reader(wire);
    EXPECT_EQ(reader.path(), path_of({1, 2}));
    EXPECT_TRUE(reader.finished());
}

TEST(WireReader, StaysFailedAfterAReadPastTheEnd) {
    const Bytes wire = hex("010203");
    WireReader reader(wire);
    EXPECT_EQ(reader.be<std::uint32_t>(), 0U);
    EXPECT_EQ(reader.varint(), 0U);
    EXPECT_FALSE(reader.ok());
}

TEST(Traffic, ParsesAndRewritesStockFrames) {
    for (const Bytes& body : {vectors::traffic_ack, vectors::traffic_data, vectors::traffic_init}) {
        const bool from_root = body == vectors::traffic_init;
        Traffic traffic;
        ASSERT_TRUE(parse_traffic(body, traffic));
        EXPECT_EQ(to_bytes(traffic.route), path_of({1, 2}));
        EXPECT_EQ(to_bytes(traffic.source_coords), from_root ? Path{} : path_of({1}));
        EXPECT_EQ(*traffic.source, from_root ? vectors::a.key : vectors::b.key);
        EXPECT_EQ(*traffic.destination, vectors::p.key);
        EXPECT_EQ(traffic.watermark, 1U);
        EXPECT_EQ(traffic.payload.size(), body == vectors::traffic_data ? 109U : 193U);
        EXPECT_EQ(encode_traffic(traffic), body);
    }
}

TEST(Traffic, NeedsItsWholeHeaderButNoPayload) {
    const Path route = path_of({300, 1});
    const Bytes body = encode_traffic({route, route, &vectors::a.key, &vectors::b.key});
    Traffic traffic;
    ASSERT_TRUE(parse_traffic(body, traffic));
    EXPECT_EQ(traffic.watermark, fresh_watermark);
    EXPECT_TRUE(traffic.payload.empty());
    for (std::size_t size = 0; size < body.size(); ++size) {
        EXPECT_FALSE(parse_traffic(ByteView(body).first(size), traffic)) << size;
    }
}

TEST(Traffic, ParsesPaddedPortsOnlyOnceTheyAreMended) {
    for (const char* paths : {"810002000100", "010280000100", "01020081808000808000"}) {
        Bytes body = hex(paths);
        append(body, ByteView(vectors::traffic_data).subspan(5));
        Traffic traffic;
        EXPECT_FALSE(parse_traffic(body, traffic)) << paths;
        EXPECT_EQ(to_bytes(unpad_traffic(body)), vectors::traffic_data) << paths;
    }
    Bytes endless = hex("01020001");
    EXPECT_TRUE(unpad_traffic(endless).empty());
}

NextHop hop(TreePort peer, std::uint32_t cost, std::initializer_list<std::uint64_t> ports) {
    return {.peer = peer, .cost = cost, .coords = path_of(ports)};
}

TEST(NextHop, TakesTheLeastCostTimesRemainingDistance) {
    const Path route = path_of({2, 1, 1});
    ForwardingTable table{path_of({1}), {hop(1, 10, {}), hop(2, 31, {2, 1}), hop(3, 1, {1, 1})}};
    EXPECT_EQ(choose_next_hop(table, route).peer, 1);
    table.hops[1].cost = 30;  // A tie goes to the nearer peer.
    EXPECT_EQ(choose_next_hop(table, route).peer, 2);
}

TEST(NextHop, GivesAFullTieToTheOldestPeering) {
    const ForwardingTable table{path_of({1}), {hop(9, 5, {2, 2}), hop(3, 5, {2, 3})}};
    EXPECT_EQ(choose_next_hop(table, path_of({2})).peer, 9);
}

TEST(NextHop, PrefersTheDestinationItselfUnlessTheOperatorPricedIt) {
    ForwardingTable table{path_of({1}), {hop(1, 1, {}), hop(2, 500, {2})}};
    EXPECT_EQ(choose_next_hop(table, path_of({2})).peer, 2);
    table.hops[1].cost_is_fixed = true;
    EXPECT_EQ(choose_next_hop(table, path_of({2})).peer, 1);
}

TEST(NextHop, ForwardsOnlyToACloserPeerAndBelowTheWatermark) {
    const ForwardingTable table{path_of({1}), {hop(1, 1, {})}};
    EXPECT_FALSE(choose_next_hop(table, path_of({1, 4})).forwards(fresh_watermark));
    const HopChoice choice = choose_next_hop(table, path_of({2}));
    EXPECT_EQ(choice.distance, 2U);
    EXPECT_TRUE(choice.forwards(3));
    EXPECT_FALSE(choice.forwards(2));
}

TEST(ElidedIpv6, LeavesOutOnlyTheTwoKeysOwnAddressesAndGivesThemBack) {
    const Ipv6Address source{2, 1};
    const Ipv6Address destination{2, 2};
    const Bytes message = WireWriter()
                              .bytes(Bytes{1, 0x6b, 0x81, 0x23, 0x45, 0, 3, 17, 63})
                              .bytes(source)
                              .bytes(destination)
                              .bytes(Bytes{7, 8, 9})
                              .take();
    Bytes buffer = message;
    const ByteSpan elided = elide_addresses(buffer, source, destination);
    EXPECT_EQ(to_bytes(elided), (Bytes{7, 0x6b, 0x81, 0x23, 0x45, 17, 63, 7, 8, 9}));
    EXPECT_TRUE(restore_addresses(elided.first(6), source, destination).empty());
    EXPECT_EQ(to_bytes(restore_addresses(elided, source, destination)), message);

    for (const std::size_t at : {0, 6, 24, 40}) {  // The content, the length, and each address.
        Bytes other = message;
        other[at] ^= 4;
        buffer = other;
        EXPECT_EQ(to_bytes(elide_addresses(buffer, source, destination)), other) << at;
    }
}

}  // namespace
}  // namespace xylem
