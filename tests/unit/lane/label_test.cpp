// Labels between two lanes, under loss, reordering, rekeys and floods.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "tests/unit/lane/lane_pair.hpp"
#include "tests/unit/lane/session_frames.hpp"

namespace xylem {
namespace {

class LabelledLanes : public testing::TestWithParam<LaneCover>, protected LanePair {
protected:
    static constexpr Duration rtt = 40ms;

    LabelledLanes() : LanePair(lane_features(GetParam())) {
        set_model({.delay = rtt / 2});
        run_for(3 * rtt);
    }

    // The bytes that its datagrams took.
    std::size_t send(const Bytes& frame) {
        const std::uint64_t before = near.lane_stats.tx_bytes.get();
        near.enqueue(sent.emplace_back(frame), now);
        near.send_frames(now);
        return near.lane_stats.tx_bytes.get() - before;
    }
    bool goes_labelled(std::uint32_t destination) {
        return send(session_frame(destination, sent.size(), 100)) == 135;
    }

    std::vector<Bytes> sent;
};

INSTANTIATE_TEST_SUITE_P(Cover, LabelledLanes, testing::Values(LaneCover::headers, LaneCover::all));

TEST_P(LabelledLanes, SendHeadersForOneRoundTripAndThenAdd35Bytes) {
    EXPECT_FALSE(goes_labelled(1));
    run_for(rtt - 1ms);
    EXPECT_FALSE(goes_labelled(1));
    run_for(1ms);
    EXPECT_TRUE(goes_labelled(1));
    EXPECT_FALSE(goes_labelled(2));
    run_for(rtt);
    EXPECT_EQ(far.received, sent);
}

TEST_P(LabelledLanes, FragmentAFullFrameOnlyUntilItsLabelIsAcknowledged) {
    send(session_frame(1, 0, 1437));
    run_for(rtt);
    EXPECT_EQ(near.stats.lane_tx_fragments.get(), 2U);
    EXPECT_EQ(send(session_frame(1, 1, 1437)), 1472U);
    EXPECT_EQ(near.stats.lane_tx_fragments.get(), 2U);
    send(session_frame(1, 2, 1438));
    send(session_frame(1, 3, 65'000));
    run_for(rtt);
    EXPECT_EQ(far.received, sent);
}

TEST_P(LabelledLanes, BatchFramesOfEveryFormInOrder) {
    std::mt19937 random(1);
    for (std::uint32_t number = 0; number < 3000; ++number) {
        const std::size_t size = 8 + random() % (random() % 4 == 0 ? 3000 : 200);
        sent.push_back(random() % 8 == 0 ? Bytes(size, 0xff)
                                         : session_frame(random() % (1 + number / 20), number, size));
        near.enqueue(sent.back(), now);
        if (random() % 16 == 0) {
            run_for(5ms);
        }
    }
    run_for(rtt);
    EXPECT_TRUE(far.received == sent);
    EXPECT_GT(near.stats.lane_tx_labelled.get(), 1500U);
    EXPECT_EQ(near.packets_held() + far.packets_held(), 0U);
}

TEST_P(LabelledLanes, OfferALabelAfreshUnderNewKeysAndAfterAPause) {
    for (const bool rekeys : {true, false}) {
        goes_labelled(1);
        run_for(rtt);
        EXPECT_TRUE(goes_labelled(1));
        if (rekeys) {
            far.rekey(now);
            near.rekey(now);
        } else {
            run_for(TxLabel::trust + 1s);
        }
        EXPECT_FALSE(goes_labelled(1));
    }
    run_for(rtt);
    EXPECT_TRUE(goes_labelled(1));
    run_for(rtt);
    EXPECT_EQ(far.received, sent);
}

TEST_P(LabelledLanes, TakeNoReplyUnderOldKeysForAnOfferUnderNewOnes) {
    goes_labelled(1);
    run_for(rtt * 3 / 4);  // The reply is on its way.
    far.rekey(now);
    near.rekey(now);
    near.out.model.loss = 1;
    goes_labelled(1);
    near.out.model.loss = 0;
    run_for(rtt);
    EXPECT_FALSE(goes_labelled(1));
}

TEST_P(LabelledLanes, HealALabelThatTheReceiverHasLostWithinARoundTrip) {
    goes_labelled(1);
    run_for(rtt);
    far.lose_labels();
    EXPECT_TRUE(goes_labelled(1));
    run_for(rtt);
    EXPECT_FALSE(goes_labelled(1));
    run_for(rtt);
    EXPECT_TRUE(goes_labelled(1));
    run_for(rtt);
    sent.erase(sent.begin() + 1);
    EXPECT_EQ(far.received, sent);
    EXPECT_EQ(far.stats.drops[DropReason::lane_unknown_label].get(), 1U);
}

// More than twice as many as the tables hold.
TEST_P(LabelledLanes, AFloodOfNewHeadersLosesNothingAndEvictsNothingInUse) {
    goes_labelled(0);
    run_for(rtt);
    std::size_t arrived = 0;
    for (std::uint32_t destination = 1; destination <= 300'000; ++destination) {
        near.enqueue(session_frame(destination, 0, 8), now);
        if (destination % 1000 == 0) {
            near.send_frames(now);
            ASSERT_TRUE(goes_labelled(0));
            run_for(rtt);
            arrived += std::exchange(far.received, {}).size();
        }
    }
    EXPECT_EQ(arrived, 300'000U + sent.size());
    EXPECT_GT(near.stats.label_overflows.get(), 100'000U);
    run_for(label_hold + 1s);
    goes_labelled(400'000);
    run_for(rtt);
    EXPECT_TRUE(goes_labelled(400'000)) << "there is room again";
}

TEST_P(LabelledLanes, NeverGiveAFrameAnothersHeader) {
    std::mt19937 random(2);
    std::vector<ModelledLink::InFlight> delayed;
    set_model({.delay = rtt / 2, .loss = 0.1});
    for (std::uint32_t number = 0; number < 6000; ++number) {
        send(session_frame(random() % 30 + number / 100, number, random() % 10 == 0 ? 2000 : 50));
        if (const auto held = random() % 8 == 0 ? near.out.receive(now + rtt) : std::nullopt) {
            delayed.push_back(*held);
        }
        if (!delayed.empty() && random() % 8 == 0) {
            far.receive(delayed[random() % delayed.size()], now);
        }
        if (random() % 500 == 0) {
            far.rekey(now);
            near.rekey(now);
        } else if (random() % 500 == 0) {
            far.lose_labels();
        }
        run_for(random() % 1000 == 0 ? label_hold + 1s : 5ms);
    }
    std::set<Bytes> waiting(sent.begin(), sent.end());
    for (const Bytes& frame : far.received) {
        ASSERT_EQ(waiting.erase(frame), 1U);
    }
    EXPECT_GT(far.received.size(), 3000U);
    EXPECT_GT(far.stats.drops[DropReason::lane_unknown_label].get(), 0U);
}

TEST_P(LabelledLanes, NeverJoinAFragmentToAFrameThatHasItsIdAgain) {
    send(session_frame(1, 0, 1500));
    std::ignore = near.out.receive(now + rtt);  // The first piece is lost.
    for (std::uint32_t number = 1; number <= 65'540; ++number) {
        near.enqueue(session_frame(1, number, 1500), now);
        near.send_frames(now);
        while (const auto datagram = near.out.receive(now + rtt)) {
            far.receive(*datagram, now);
        }
        ASSERT_TRUE(std::exchange(far.received, {}) == std::vector<Bytes>{session_frame(1, number, 1500)})
            << number;
    }
    EXPECT_EQ(far.stats.drops[DropReason::reassembly_abandoned].get(), 1U);
}

TEST_P(LabelledLanes, AnswerAFloodOfLabelsAtALimitedRate) {
    const std::size_t before = far.out.sent;
    for (std::uint32_t destination = 0; destination < 3000; ++destination) {
        send(session_frame(destination, 0));
    }
    run_for(rtt / 2);
    EXPECT_NEAR(far.out.sent - before, 1024, 4);
    EXPECT_EQ(far.received.size(), 3000U);
}

TEST(TxLabels, ASlotThatChangesHandsChangesItsLabel) {
    TxLabels labels(1, false);
    std::map<Label, std::uint32_t> meanings;
    FrameHeader header;
    Tick now = 0;
    for (std::uint32_t destination = 0; destination < 150'000; ++destination) {
        const Bytes frame = session_frame(destination, 0, 8);
        now += destination % 30'000 == 0 ? ticks_in(label_hold) + 1 : 0;
        if (LabelSlot slot = 0; header.read(frame) && labels.find_or_add(1, header, now, slot)) {
            ASSERT_TRUE(meanings.emplace(labels.label_in(slot), destination).second);
        }
    }
    EXPECT_GT(meanings.size(), 140'000U);
    const auto kept =
        std::ranges::count_if(meanings, [&](const auto& each) { return labels.keep(each.first, now); });
    EXPECT_LE(kept, 1 << TxLabels::slot_bits);
}

}  // namespace
}  // namespace xylem
