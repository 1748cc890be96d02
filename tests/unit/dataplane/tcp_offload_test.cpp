#include <gtest/gtest.h>

#include "common/crypto/random.hpp"
#include "dataplane/packet/gro.hpp"
#include "dataplane/packet/gso.hpp"
#include "tests/unit/dataplane/plain_sum.hpp"

namespace xylem {
namespace {

constexpr std::size_t headers = 40 + 32;
constexpr std::size_t flags_at = 40 + 13;
constexpr std::size_t checksum_at = 40 + 16;
constexpr std::uint8_t ack = 0x10;
constexpr std::uint8_t push = 0x08;

std::uint32_t pseudo_sum(ByteView packet) {
    return plain_sum(packet.subspan(8, 32), 6 + packet.size() - 40);
}

bool checksum_holds(ByteView packet) {
    return plain_sum(packet.subspan(40), pseudo_sum(packet)) == 0xffff;
}

// As the kernel hands it over, with sequence numbers that are about to wrap.
Bytes large_packet(std::size_t payload, std::uint8_t flags) {
    Bytes packet(headers + payload);
    SeededRandom(1).fill(packet);
    packet[0] = 0x60;
    store_be<std::uint16_t>(&packet[4], static_cast<std::uint16_t>(packet.size() - 40));
    packet[6] = 6;
    store_be<std::uint32_t>(&packet[44], 0xffffff00);
    packet[52] = 8 << 4;
    packet[flags_at] = flags;
    store_be<std::uint16_t>(&packet[checksum_at], static_cast<std::uint16_t>(pseudo_sum(packet)));
    return packet;
}

TunHeader gso_type(std::uint16_t size) {
    return {TunHeader::needs_checksum, TunHeader::tcp_over_ipv6, headers, size, 40, 16};
}

std::vector<Bytes> cut(ByteView packet, const TunHeader& header) {
    std::vector<Bytes> segments;
    for (GsoSplitter segmenter(header, packet); segmenter.next_size() != 0;) {
        segmenter.write_next(segments.emplace_back(segmenter.next_size()).data());
    }
    return segments;
}

TEST(GsoSplitter, MakesWholePacketsAndGivesEachFlagToTheRightOne) {
    const Bytes packet = large_packet(2501, 0x80 | ack | push | 0x01);
    const std::vector<Bytes> segments = cut(packet, gso_type(1000));
    ASSERT_EQ(segments.size(), 3U);
    constexpr std::array<std::uint8_t, 3> flags{0x80 | ack, ack, ack | push | 0x01};
    for (std::uint32_t i = 0; i < 3; ++i) {
        const ByteView segment = segments[i];
        EXPECT_TRUE(checksum_holds(segment));
        EXPECT_EQ(load_be<std::uint16_t>(&segment[4]), segment.size() - 40);
        EXPECT_EQ(load_be<std::uint32_t>(&segment[44]), 0xffffff00 + 1000 * i);
        EXPECT_EQ(segment[flags_at], flags[i]);
        EXPECT_TRUE(same_bytes(segment.subspan(headers),
                               ByteView(packet).subspan(headers + 1000 * i, i < 2 ? 1000 : 501)));
    }
}

TEST(GsoSplitter, RefusesAHeaderThatDoesNotFitItsPacket) {
    Bytes packet = large_packet(100, ack);
    EXPECT_TRUE(cut(packet, gso_type(0)).empty());
    EXPECT_TRUE(cut(ByteView(packet).first(headers - 1), gso_type(10)).empty());
    TunHeader header = gso_type(10);
    header.checksum_start = 160;
    EXPECT_TRUE(cut(packet, header).empty());
    EXPECT_FALSE(finish_checksum(header, packet));
    EXPECT_TRUE(finish_checksum(gso_type(0), packet));
    EXPECT_TRUE(checksum_holds(packet));
}

class GroPacketTest : public testing::Test {
protected:
    GroPacket start(ByteView segment) { return {pool.copy(segment), l4_header_of(segment)}; }
    bool joins(GroPacket& whole, ByteView segment) {
        Packet* packet = pool.copy(segment);
        return whole.has_flow_of(*packet, l4_header_of(segment)) && whole.append(packet);
    }

    WorkerStats stats;
    PacketPool pool{stats, 1 << 20};
};

TEST_F(GroPacketTest, JoinsSegmentsIntoThePacketThatTheyWereCutFrom) {
    for (const std::size_t payload : {1209, 2416, 30'001, 65'535 - 72}) {
        const Bytes packet = large_packet(payload, ack | push);
        const std::vector<Bytes> segments = cut(packet, gso_type(1208));
        GroPacket run = start(segments[0]);
        for (const Bytes& segment : std::span(segments).subspan(1)) {
            ASSERT_TRUE(joins(run, segment));
        }
        const TunHeader header = run.finish();
        const TunHeader expected = gso_type(1208);
        EXPECT_EQ(std::memcmp(&header, &expected, sizeof header), 0);
        Bytes joined;
        while (const Packet* part = run.packets.pop()) {
            append(joined, part->bytes());
        }
        EXPECT_EQ(joined, packet);
    }
}

TEST_F(GroPacketTest, LeavesOutASegmentThatDiffersInAnyByteOfItsHeaders) {
    const std::vector<Bytes> segments = cut(large_packet(300, ack), gso_type(100));
    for (std::size_t at = 0; at < headers; ++at) {
        Bytes changed = segments[1];
        changed[at] ^= 1;
        if (at != checksum_at && at != checksum_at + 1) {
            store_be<std::uint16_t>(&changed[checksum_at], static_cast<std::uint16_t>(pseudo_sum(changed)));
            finish_checksum(gso_type(0), changed);
        }
        GroPacket run = start(segments[0]);
        EXPECT_FALSE(joins(run, changed)) << at;
    }
}

TEST_F(GroPacketTest, DoesNotHideDamageOrAGap) {
    std::vector<Bytes> segments = cut(large_packet(300, ack), gso_type(100));
    EXPECT_FALSE(start(segments[0]).append(pool.copy(segments[2])));
    segments[1].back() ^= 1;
    EXPECT_FALSE(start(segments[0]).append(pool.copy(segments[1])));
    GroPacket damaged = start(segments[1]);
    EXPECT_FALSE(damaged.append(pool.copy(segments[2])));
    EXPECT_EQ(damaged.finish().flags, 0);
}

}  // namespace
}  // namespace xylem
