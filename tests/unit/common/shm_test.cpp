#include <gtest/gtest.h>

#include <algorithm>
#include <thread>

#include "common/shm/ring.hpp"
#include "common/shm/seqlock.hpp"

namespace xylem {
namespace {

// Sizes that wrap a 256-byte ring at every offset.
Bytes numbered_body(std::uint32_t number) {
    return Bytes(number * 7 % 113, static_cast<std::uint8_t>(number));
}

class SmallRing : public testing::Test {
protected:
    Ring<256> ring{};
    RingWriter writer{ring};
    RingReader reader{ring};
};

TEST_F(SmallRing, ShowsAMessageOnlyOnceItIsPublished) {
    ASSERT_TRUE(writer.push({1, 2, 3}, bytes_of("head"), bytes_of("tail")));
    EXPECT_FALSE(reader.refresh());
    EXPECT_TRUE(writer.publish());
    EXPECT_FALSE(writer.publish());
    ASSERT_TRUE(reader.refresh());
    const RingMessage message = reader.pop().value();
    EXPECT_EQ(message.label.kind, 1);
    EXPECT_EQ(message.label.subject, 2);
    EXPECT_EQ(message.label.detail, 3U);
    EXPECT_TRUE(same_bytes(message.body, bytes_of("headtail")));
    EXPECT_FALSE(reader.pop());
}

TEST_F(SmallRing, StaysFullUntilTheReaderReleases) {
    EXPECT_FALSE(writer.push({}, Bytes(113)));  // Over half the ring, with its header.
    ASSERT_TRUE(writer.push({}, Bytes(112)));
    ASSERT_TRUE(writer.push({}, Bytes(112)));
    writer.publish();
    reader.refresh();
    ASSERT_TRUE(reader.pop());
    EXPECT_FALSE(writer.push({}, {}));
    reader.release();
    EXPECT_TRUE(writer.push({}, Bytes(112)));
}

TEST_F(SmallRing, KeepsBodiesWholeAcrossTheWrap) {
    for (std::uint32_t number = 0; number < 500; ++number) {
        ASSERT_TRUE(writer.push({}, numbered_body(number))) << number;
        writer.publish();
        reader.refresh();
        ASSERT_EQ(to_bytes(reader.pop().value().body), numbered_body(number));
        reader.release();
    }
}

TEST_F(SmallRing, LetsARestartedReaderGoOnFromTheLastRelease) {
    ASSERT_TRUE(writer.push({.detail = 1}, {}) && writer.push({.detail = 2}, {}));
    writer.publish();
    reader.refresh();
    reader.pop();
    reader.release();
    RingReader restarted(ring);
    restarted.refresh();
    EXPECT_EQ(restarted.pop().value().label.detail, 2U);
}

TEST_F(SmallRing, SkipsAnImpossibleSizeAndRecovers) {
    ASSERT_TRUE(writer.push({}, bytes_of("spoilt")));
    writer.publish();
    ring.data[1] = 0x40;
    reader.refresh();
    EXPECT_FALSE(reader.pop());
    EXPECT_EQ(reader.corruptions(), 1U);
    reader.release();
    ASSERT_TRUE(writer.push({}, bytes_of("sound")));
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

TEST(Ring, CarriesEveryMessageInOrderBetweenTwoThreads) {
    constexpr std::uint32_t count = 5000;
    Ring<4096> ring{};
    const std::jthread producer([&ring] {
        RingWriter writer(ring);
        for (std::uint32_t number = 0; number < count; ++number) {
            while (!writer.push({.detail = number}, numbered_body(number))) {
                std::this_thread::yield();
            }
            writer.publish();
        }
    });
    RingReader reader(ring);
    for (std::uint32_t number = 0; number < count && reader.corruptions() == 0; reader.release()) {
        if (!reader.refresh()) {
            std::this_thread::yield();
        }
        for (; const auto message = reader.pop(); ++number) {
            EXPECT_EQ(message->label.detail, number);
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
