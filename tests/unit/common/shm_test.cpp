#include <gtest/gtest.h>

#include <algorithm>
#include <thread>

#include "common/shm/ring.hpp"
#include "common/shm/seqlock.hpp"

namespace xylem {
namespace {

// Sizes that wrap a 256-byte ring at every offset.
Bytes numbered_body(std::uint32_t number) {
    return Bytes(number * 7 % 121, static_cast<std::uint8_t>(number));
}

class SmallRing : public testing::Test {
protected:
    ByteRing<256> ring{};
    ByteRingWriter writer{ring};
    ByteRingReader reader{ring};
};

TEST_F(SmallRing, ShowsAMessageOnlyOnceItIsPublished) {
    ASSERT_TRUE(writer.push(3, bytes_of("head"), bytes_of("tail")));
    EXPECT_FALSE(reader.refresh());
    EXPECT_TRUE(writer.publish());
    EXPECT_FALSE(writer.publish());
    ASSERT_TRUE(reader.refresh());
    const RawMessage message = reader.pop().value();
    EXPECT_EQ(message.kind, 3U);
    EXPECT_TRUE(same_bytes(message.body, bytes_of("headtail")));
    EXPECT_FALSE(reader.pop());
}

TEST_F(SmallRing, StaysFullUntilTheReaderReleases) {
    EXPECT_FALSE(writer.push(0, Bytes(121)));  // Over half the ring, with its header.
    ASSERT_TRUE(writer.push(0, Bytes(120)));
    ASSERT_TRUE(writer.push(0, Bytes(120)));
    writer.publish();
    reader.refresh();
    ASSERT_TRUE(reader.pop());
    EXPECT_FALSE(writer.push(0, {}));
    reader.release();
    EXPECT_TRUE(writer.push(0, Bytes(120)));
}

TEST_F(SmallRing, KeepsBodiesWholeAcrossTheWrap) {
    for (std::uint32_t number = 0; number < 500; ++number) {
        ASSERT_TRUE(writer.push(0, numbered_body(number))) << number;
        writer.publish();
        reader.refresh();
        ASSERT_EQ(to_bytes(reader.pop().value().body), numbered_body(number));
        reader.release();
    }
}

TEST_F(SmallRing, LetsARestartedReaderGoOnFromTheLastRelease) {
    ASSERT_TRUE(writer.push(1, {}) && writer.push(2, {}));
    writer.publish();
    reader.refresh();
    reader.pop();
    reader.release();
    ByteRingReader restarted(ring);
    restarted.refresh();
    EXPECT_EQ(restarted.pop().value().kind, 2U);
}

TEST_F(SmallRing, SkipsAnImpossibleSizeAndRecovers) {
    ASSERT_TRUE(writer.push(0, bytes_of("spoilt")));
    writer.publish();
    ring.data[1] = 0x40;
    reader.refresh();
    EXPECT_FALSE(reader.pop());
    EXPECT_EQ(reader.corruptions(), 1U);
    reader.release();
    ASSERT_TRUE(writer.push(0, bytes_of("sound")));
    writer.publish();
    reader.refresh();
    EXPECT_TRUE(same_bytes(reader.pop().value().body, bytes_of("sound")));
}

TEST_F(SmallRing, RefusesAnImpossibleWritePosition) {
    ring.written = 1 << 20;
    reader.refresh();
    EXPECT_FALSE(reader.pop());
    EXPECT_EQ(reader.corruptions(), 1U);
}

struct Bare {};
struct Numbered {
    std::uint16_t first = 0;
    std::uint64_t second = 0;
};

class TypedRing : public testing::Test {
protected:
    using Header = std::variant<Bare, Numbered>;

    Ring<Header, 256> ring{};
    RingReader<Header> reader{ring};
};

TEST_F(TypedRing, GivesEachMessageBackAsItsOwnType) {
    RingWriter writer(ring);
    ASSERT_TRUE(writer.push(Numbered{1, 2}, bytes_of("one")) && writer.push(Header(Bare{}), bytes_of("two")));
    writer.publish();
    reader.refresh();
    const auto [header, payload] = reader.pop().value();
    EXPECT_EQ(std::get<Numbered>(header).first, 1);
    EXPECT_EQ(std::get<Numbered>(header).second, 2U);
    EXPECT_TRUE(same_bytes(payload, bytes_of("one")));
    const RingMessage<Header> bare = reader.pop().value();
    EXPECT_TRUE(std::holds_alternative<Bare>(bare.header));
    EXPECT_TRUE(same_bytes(bare.payload, bytes_of("two")));
}

TEST_F(TypedRing, SkipsAndCountsAnUnknownKindAndAShortHeader) {
    ByteRingWriter writer(ring);
    ASSERT_TRUE(writer.push(2, {}) && writer.push(1, Bytes(sizeof(Numbered) - 1)) && writer.push(0, {}));
    writer.publish();
    reader.refresh();
    EXPECT_TRUE(std::holds_alternative<Bare>(reader.pop().value().header));
    EXPECT_EQ(reader.corruptions(), 2U);
}

TEST(ByteRing, CarriesEveryMessageInOrderBetweenTwoThreads) {
    constexpr std::uint32_t count = 5000;
    ByteRing<4096> ring{};
    const std::jthread producer([&ring] {
        ByteRingWriter writer(ring);
        for (std::uint32_t number = 0; number < count; ++number) {
            while (!writer.push(number, numbered_body(number))) {
                std::this_thread::yield();
            }
            writer.publish();
        }
    });
    ByteRingReader reader(ring);
    for (std::uint32_t number = 0; number < count && reader.corruptions() == 0; reader.release()) {
        if (!reader.refresh()) {
            std::this_thread::yield();
        }
        for (; const auto message = reader.pop(); ++number) {
            EXPECT_EQ(message->kind, number);
            EXPECT_TRUE(same_bytes(message->body, numbered_body(number)));
        }
    }
    EXPECT_EQ(reader.corruptions(), 0U);
}

TEST(SeqLock, NeverShowsHalfOfAStore) {
    using Value = std::array<std::uint32_t, 33>;
    constexpr std::uint32_t last = 20000;
    SeqLock<Value> published{};
    const std::jthread writer([&published] {
        for (std::uint32_t number = 1; number <= last; ++number) {
            Value value;
            value.fill(number);
            published.store(value);
        }
    });
    for (Value seen{}; seen[0] != last;) {
        if (!published.load(seen)) {
            std::this_thread::yield();
        }
        ASSERT_EQ(std::ranges::count(seen, seen[0]), std::ssize(seen));
    }
}

}  // namespace
}  // namespace xylem
