#include <gtest/gtest.h>
#include <sys/socket.h>

#include "common/crypto/random.hpp"
#include "dataplane/packet/gro.hpp"
#include "dataplane/packet/gso.hpp"
#include "dataplane/packet/tun_reader.hpp"
#include "tests/unit/dataplane/plain_sum.hpp"

namespace xylem {
namespace {

struct UdpFraming {
    const char* name;
    bool is_v4;
    std::uint8_t ip_start;
};

// A socket pair stands in for the TUN or the TAP.
class UdpOffload : public testing::TestWithParam<UdpFraming> {
protected:
    void SetUp() override {
        std::array<int, 2> ends{};
        ASSERT_EQ(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()), 0);
        ours = Descriptor(ends[0]);
        kernel = Descriptor(ends[1]);
    }

    [[nodiscard]] std::uint32_t pseudo_sum_of(ByteView packet) const {
        return plain_sum(packet.subspan(ip + (is_v4 ? 12 : 8), is_v4 ? 8 : 32), 17 + packet.size() - udp);
    }

    void put_ipv4_checksum(Bytes& packet) const {
        if (is_v4) {
            store_be<std::uint16_t>(&packet[ip + 10], 0);
            store_be<std::uint16_t>(&packet[ip + 10], ~plain_sum(ByteView(packet).subspan(ip, 20)));
        }
    }

    void put_checksums(Bytes& packet) const {
        put_ipv4_checksum(packet);
        store_be<std::uint16_t>(&packet[udp + 6], 0);
        const std::uint16_t sum = ~plain_sum(ByteView(packet).subspan(udp), pseudo_sum_of(packet));
        store_be<std::uint16_t>(&packet[udp + 6], sum == 0 ? 0xffff : sum);
    }

    // With its checksum left to the device. IPv4 may be fragmented, and its id is about to wrap.
    [[nodiscard]] Bytes unfinished(ByteView payload, std::uint8_t port = 1, std::uint16_t id = 0xffff) const {
        Bytes packet(udp + 8);
        SeededRandom(1).fill(packet);
        append(packet, payload);
        packet[ip] = is_v4 ? 0x45 : 0x60;
        packet[ip + (is_v4 ? 9 : 6)] = 17;
        if (is_v4) {
            store_be<std::uint16_t>(&packet[ip + 2], packet.size() - ip);
            store_be<std::uint32_t>(&packet[ip + 4], std::uint32_t{id} << 16);
        } else {
            store_be<std::uint16_t>(&packet[ip + 4], packet.size() - udp);
        }
        put_ipv4_checksum(packet);
        packet[udp] = port;
        store_be<std::uint16_t>(&packet[udp + 4], packet.size() - udp);
        store_be<std::uint16_t>(&packet[udp + 6], pseudo_sum_of(packet));
        return packet;
    }

    [[nodiscard]] std::vector<Bytes> datagrams(ByteView payload, std::size_t size,
                                               std::uint8_t port = 1) const {
        std::vector<Bytes> all;
        for (std::size_t at = 0; at < payload.size(); at += size) {
            const ByteView part = payload.subspan(at, std::min(size, payload.size() - at));
            put_checksums(all.emplace_back(unfinished(part, port, 0xffff + at / size)));
        }
        return all;
    }

    [[nodiscard]] TunHeader header_for(std::uint16_t size) const {
        return {1, 5, static_cast<std::uint16_t>(udp + 8), size, udp, 6};
    }

    [[nodiscard]] std::vector<Bytes> split(const TunHeader& header, ByteView packet) const {
        std::vector<Bytes> all;
        for (GsoSplitter splitter(header, packet, ip); splitter.next_size() != 0;) {
            splitter.write_next(all.emplace_back(splitter.next_size()).data());
        }
        return all;
    }

    // Each write, with its TunHeader.
    std::vector<Bytes> writes_of(const std::vector<Bytes>& packets, bool has_udp_gso = true) {
        PacketList list;
        for (const Bytes& each : packets) {
            Packet* packet = pool.copy(each);
            packet->ip_start = ip;
            list.push(packet);
        }
        counts = write_coalesced(ours.get(), has_udp_gso, list, pool);
        EXPECT_EQ(counts.written + counts.refused, packets.size());
        EXPECT_EQ(pool.packets(), 0);
        std::vector<Bytes> writes;
        Bytes buffer(70'000);
        for (ssize_t size = 0; (size = read(kernel.get(), buffer.data(), buffer.size())) > 0;) {
            writes.push_back(to_bytes(ByteView(buffer).first(size)));
        }
        return writes;
    }

    static Bytes framed(const TunHeader& header, ByteView packet) {
        Bytes bytes = to_bytes(plain_bytes(header));
        append(bytes, packet);
        return bytes;
    }

    static std::vector<Bytes> each_alone(std::vector<Bytes> packets) {
        for (Bytes& packet : packets) {
            packet = framed({}, packet);
        }
        return packets;
    }

    static Bytes text(std::size_t size) {
        Bytes bytes(size);
        SeededRandom(size).fill(bytes);
        return bytes;
    }

    const bool is_v4 = GetParam().is_v4;
    const std::uint8_t ip = GetParam().ip_start;
    const std::uint16_t udp = ip + (is_v4 ? 20 : 40);
    WorkerStats stats;
    PacketPool pool{stats, 1 << 20};
    Descriptor ours;
    Descriptor kernel;
    GroCounts counts;
};

INSTANTIATE_TEST_SUITE_P(Each, UdpOffload,
                         testing::Values(UdpFraming{"ipv6", false, 0}, UdpFraming{"ipv4", true, 0},
                                         UdpFraming{"ipv6_frame", false, 14},
                                         UdpFraming{"ipv4_tagged_frame", true, 18}),
                         [](const auto& each) { return each.param.name; });

TEST_P(UdpOffload, CutsAGsoPacketIntoDatagramsAndJoinsThemAgain) {
    for (const auto& [total, size] :
         {std::pair(2, 1), {2400, 1200}, {2501, 1201}, {640, 10}, {65'000, 1233}}) {
        const Bytes whole = unfinished(text(total));
        const std::vector<Bytes> parts = datagrams(text(total), size);
        const TunHeader header = header_for(size);
        EXPECT_EQ(split(header, whole), parts) << total;
        EXPECT_EQ(writes_of(parts), std::vector<Bytes>{framed(header, whole)}) << total;
        EXPECT_EQ(counts.coalesced, parts.size());
    }
}

TEST_P(UdpOffload, WritesAChecksumOfZeroAsAllOnes) {
    Bytes payload(4);
    put_bytes(payload.data(), ByteView(datagrams(payload, 2)[0]).subspan(udp + 6, 2));
    EXPECT_EQ(load_be<std::uint16_t>(&split(header_for(2), unfinished(payload))[0][udp + 6]), 0xffff);
}

TEST_P(UdpOffload, RefusesAHeaderThatDoesNotFitItsPacket) {
    const Bytes whole = unfinished(text(100));
    EXPECT_TRUE(split(header_for(0), whole).empty());
    EXPECT_TRUE(split(header_for(10), ByteView(whole).first(udp + 7)).empty());
    for (const std::size_t at : {std::size_t{0}, std::size_t{udp} - 1, whole.size() - 7, whole.size() + 1}) {
        TunHeader header = header_for(10);
        header.checksum_start = at;
        EXPECT_TRUE(split(header, whole).empty()) << at;
    }
}

TEST_P(UdpOffload, JoinsNothingForAKernelWithoutUdpGso) {
    const std::vector<Bytes> parts = datagrams(text(300), 100);
    EXPECT_EQ(writes_of(parts, false), each_alone(parts));
    EXPECT_EQ(counts.coalesced, 0);
}

TEST_P(UdpOffload, LeavesOutADatagramThatDiffersInAnyByteOfItsHeaders) {
    for (std::size_t at = 0; at < udp + 6U; ++at) {
        std::vector<Bytes> parts = datagrams(text(200), 100);
        parts[1][at] ^= 1;
        if (!is_v4 || (at != ip + 10U && at != ip + 11U)) {
            put_checksums(parts[1]);
        }
        EXPECT_EQ(writes_of(parts).size(), 2) << at;
    }
}

TEST_P(UdpOffload, HidesNeitherDamageNorAMissingChecksum) {
    // The checksum of each is all ones, which adds up as well as the zero that means there is none.
    Bytes payload(4);
    const auto sum = load_be<std::uint16_t>(&datagrams(payload, 2)[0][udp + 6]);
    store_be<std::uint32_t>(payload.data(), sum * 0x10001U);
    for (const std::size_t bad : {0, 1}) {
        std::vector<Bytes> parts = datagrams(payload, 2);
        parts[bad].back() ^= 1;
        EXPECT_EQ(writes_of(parts), each_alone(parts));
        parts = datagrams(payload, 2);
        store_be<std::uint16_t>(&parts[bad][udp + 6], 0);
        EXPECT_EQ(writes_of(parts), each_alone(parts));
    }
}

TEST_P(UdpOffload, EndsAPacketWhereTheKernelWould) {
    const auto writes_for = [&](const std::vector<std::size_t>& sizes) {
        std::vector<Bytes> parts;
        for (const std::size_t size : sizes) {
            const std::uint16_t id = parts.size();
            put_checksums(parts.emplace_back(unfinished(text(size), 1, id)));
        }
        return writes_of(parts).size();
    };
    EXPECT_EQ(writes_for({100, 100, 99}), 1);
    EXPECT_EQ(writes_for({100, 99, 99}), 2);
    EXPECT_EQ(writes_for({100, 101}), 2);
    EXPECT_EQ(writes_for({100, 0}), 2);
    EXPECT_EQ(writes_for({0, 0}), 2);
    EXPECT_EQ(writes_for(std::vector<std::size_t>(65, 10)), 2);
    EXPECT_EQ(writes_for(std::vector<std::size_t>(47, 1400)), 2);
}

TEST_P(UdpOffload, LetsNoFragmentOvertakeItsFlow) {
    std::vector<Bytes> parts = datagrams(text(300), 100);
    parts[1][ip + 6] = is_v4 ? 0x20 : IPPROTO_FRAGMENT;
    EXPECT_EQ(writes_of(parts), each_alone(parts));
}

TEST_P(UdpOffload, KeepsTheOrderOfEachOfMoreFlowsThanItHolds) {
    SeededRandom random(1);
    std::map<std::uint8_t, std::vector<Bytes>> sent;
    std::vector<Bytes> mixed;
    for (std::size_t i = 0; i < 100; ++i) {
        const std::uint8_t port = random.number() % 12;
        const Bytes payload(random.number() % 4 == 0 ? 50 : 100, i);
        put_checksums(mixed.emplace_back(unfinished(payload, port, sent[port].size())));
        sent[port].push_back(mixed.back());
    }
    std::map<std::uint8_t, std::vector<Bytes>> received;
    for (const Bytes& write : writes_of(mixed)) {
        const auto header = load_plain<TunHeader>(write.data());
        const Bytes packet = to_bytes(ByteView(write).subspan(sizeof header));
        std::ranges::copy(header.gso_type != 0 ? split(header, packet) : std::vector<Bytes>{packet},
                          std::back_inserter(received[packet[udp]]));
    }
    EXPECT_EQ(received, sent);
    EXPECT_GT(counts.coalesced, 20);
}

TEST_P(UdpOffload, CountsEachDatagramOfARefusedWrite) {
    ours = Descriptor();
    writes_of(datagrams(text(300), 100));
    EXPECT_EQ(counts.refused, 3);
    EXPECT_EQ(counts.coalesced, 0);
}

TEST_P(UdpOffload, IsReadWithoutACopyIfLargeAndEvenIfThePoolIsEmpty) {
    Bytes fallback(70'000);
    for (const auto& [budget, size] : {std::pair(1 << 20, 60'000), {1 << 20, 1000}, {10'000, 1000}}) {
        PacketPool own_pool(stats, budget);
        const Bytes whole = unfinished(text(size));
        const Bytes sent = framed(header_for(500), whole);
        ASSERT_GT(write(kernel.get(), sent.data(), sent.size()), 0);
        Packet* kept = nullptr;
        {
            TunReader reader(own_pool, fallback);
            const TunPacket packet = reader.read(ours.get()).value_or(TunPacket{});
            EXPECT_EQ(packet.header.gso_size, 500);
            kept = reader.keep(packet.bytes);
            EXPECT_EQ(kept->data == packet.bytes.data(), size == 60'000);
            EXPECT_FALSE(reader.read(ours.get()));
        }
        EXPECT_EQ(to_bytes(kept->bytes()), whole);
        EXPECT_EQ(own_pool.in_use(), kept->footprint);
    }
}

TEST(Checksum, AgreesWithThePlainSumAtEverySizeAlsoWhileCopying) {
    Bytes bytes(65'535, 0xff);  // All ones make the most carries.
    SeededRandom(1).fill(ByteSpan(bytes).first(300));
    for (std::size_t size = 0; size < bytes.size(); size += size < 300 ? 1 : 4099) {
        const ByteView part = ByteView(bytes).subspan(1, size);
        Bytes copy(size);
        EXPECT_EQ(Checksum().add(part).partial_value(), plain_sum(part)) << size;
        EXPECT_EQ(Checksum().add_copying(part, copy.data()).partial_value(), plain_sum(part)) << size;
        EXPECT_TRUE(same_bytes(copy, part)) << size;
    }
}

}  // namespace
}  // namespace xylem
