// What a datagram shows, and what it withstands.
#include <gtest/gtest.h>

#include "tests/unit/lane/lane_pair.hpp"
#include "tests/unit/lane/session_frames.hpp"

namespace xylem {
namespace {

constexpr Features covers_headers = lane_features(LaneCover::headers);
constexpr Features covers_all = lane_features(LaneCover::all);

struct Wire : LanePair {
    explicit Wire(Features features) : LanePair(features) {
        set_model({.delay = 1ms});
        run_for(10ms);
        near.enqueue(session_frame(1, 0), now);
        run_for(10ms);
        far.received.clear();
    }

    // It is kept from the other end.
    ModelledLink::InFlight intercept(const Bytes& frame) {
        near.enqueue(frame, now);
        near.send_frames(now);
        return near.out.receive(now + 1ms).value();
    }
};

bool shows(ByteView datagram, ByteView part) {
    return !std::ranges::search(datagram, part).empty();
}

// From another AES-GCM, Python's `cryptography`, by docs/wire-formats.md.
TEST(LaneFormat, ALabelledFrameIsAsSpecified) {
    const Bytes records{0x81, 0x23, 0x45, 0xaa, 0xbb, 0, 0, 0, 7};
    const LaneHeader header{LaneVersion::v2, 3, 0xfe12'3456, 0x0102'0304, records.size(), 5};
    Bytes datagram(header.datagram_size());
    header.seal(Aead(SecretKey{1}), records.data(), datagram.data());
    EXPECT_EQ(to_hex(datagram),
              "43123456010203040009863722bae10cf5055c9d0d153db1ce2e64549d1fa7d2f047730000000000");
}

TEST(LaneFormat, ShowsASessionsCiphertextOnlyWhereItCoversHeadersAndNeverAHeader) {
    for (const Features features : {Features{0}, covers_all, covers_headers}) {
        for (const std::uint32_t destination : {1, 2}) {  // With a label, and without.
            const Bytes frame = session_frame(destination, 1);
            const Bytes datagram = Wire(features).intercept(frame).payload;
            EXPECT_EQ(shows(datagram, ByteView(frame).last(100)), features == covers_headers);
            for (std::size_t at = 0; at + 8 <= frame.size() - 100; ++at) {
                EXPECT_FALSE(shows(datagram, ByteView(frame).subspan(at, 8)));
            }
        }
    }
}

TEST(LaneFormat, CoversAllButSessionDataWhole) {
    for (const std::uint8_t tag : {0x11, 0x12, 0x13, 0x14, 0x20}) {
        Bytes frame = session_frame(1, 1);
        frame[frame.size() - 100 - NativeHeader::size + 1] = tag;
        EXPECT_FALSE(shows(Wire(covers_headers).intercept(frame).payload, ByteView(frame).last(8)));
    }
}

TEST(LaneFormat, DropsADatagramWithAnyBitFlippedButInTheCiphertext) {
    for (const Features features : {covers_all, covers_headers}) {
        Wire wire(features);
        for (std::size_t bit = 0; bit < 8 * 135; ++bit) {
            Bytes frame = session_frame(1, bit);
            ModelledLink::InFlight datagram = wire.intercept(frame);
            datagram.payload.at(bit / 8) ^= 1 << bit % 8;
            wire.far.receive(datagram, wire.now);
            std::vector<Bytes> expected;
            if (features == covers_headers && bit / 8 >= 35) {  // For the session to refuse.
                frame[frame.size() - 135 + bit / 8] ^= 1 << bit % 8;
                expected.push_back(frame);
            }
            ASSERT_EQ(std::exchange(wire.far.received, {}), expected) << bit;
        }
    }
}

TEST(LaneFormat, DropsADatagramWhoseCiphertextIsCutOrPadded) {
    Wire wire(covers_headers);
    const ModelledLink::InFlight datagram = wire.intercept(session_frame(1, 1));
    for (const std::size_t size : {35, 134, 136, 1472}) {
        ModelledLink::InFlight changed = datagram;
        changed.payload.resize(size);
        wire.far.receive(changed, wire.now);
    }
    EXPECT_EQ(wire.far.stats.drops[DropReason::lane_forged].get(), 4U);
    wire.far.receive(datagram, wire.now);
    EXPECT_EQ(wire.far.received, std::vector<Bytes>{session_frame(1, 1)});
}

TEST(LaneFormat, AKeyServesOnlyTheVersionAndCoverThatWereAgreed) {
    const auto refusal = [](Features sender, Features receiver, DropReason reason) {
        Wire strict(receiver);
        strict.far.receive(Wire(sender).intercept(session_frame(2, 1)), strict.now);
        return strict.far.received.empty() && strict.far.stats.drops[reason].get() == 1;
    };
    EXPECT_TRUE(refusal(0, covers_headers, DropReason::lane_unknown_version));
    EXPECT_TRUE(refusal(covers_headers, 0, DropReason::lane_unknown_version));
    EXPECT_TRUE(refusal(covers_headers, covers_all, DropReason::lane_malformed));
}

}  // namespace
}  // namespace xylem
