// A relay between lanes of version 2: label swaps, and frames that stay in their buffer.
#include <rte_mbuf.h>

#include "tests/unit/dataplane/relay_fixture.hpp"

namespace xylem {
namespace {

Bytes numbered_payload(std::uint32_t number, std::size_t size = 1000, std::uint16_t flow = 0) {
    Bytes payload(size);
    SeededRandom(number).fill(payload);
    NativeHeader{.flow = flow, .index = 77, .counter = number}.write(payload.data());
    return payload;
}

class CutThrough : public Relay {
protected:
    // Until both lanes have a label for such frames, and the relay swaps one for the other.
    void warm_up(const Bytes& frame) {
        for (int round = 0; round < 2; ++round) {
            send(frame);
            settle();
        }
        by_lane.clear();
    }

    std::uint64_t counted(Counter WorkerStats::* counter) { return (rig.stats(0).*counter).get(); }

    std::vector<Bytes> take_relayed() {
        std::vector<Bytes> frames;
        std::ranges::transform(std::exchange(by_lane, {}), std::back_inserter(frames),
                               [](const auto& each) { return each.second; });
        return frames;
    }
};

INSTANTIATE_TEST_SUITE_P(Workers, CutThrough, testing::Values(Shape{1, 1}, Shape{2, 2}));

TEST_P(CutThrough, SendsTheBufferThatCameWithItsCiphertextUntouched) {
    warm_up(frame_to({2}, numbered_payload(0)));
    const Bytes payload = numbered_payload(1, 1000, 513);
    const Bytes frame = frame_to({2}, payload);
    rte_mbuf* buffer = rig.buffer_with(source.seal_frames({&frame, 1}));
    const std::size_t size = buffer->data_len;
    const std::uint64_t before = counted(&WorkerStats::lane_tx_in_place);
    EXPECT_EQ(size, FarEnd::header_size + 35 + payload.size() - NativeHeader::size);
    rig.offer(buffer);
    rig.run();
    const ByteView waiting(rte_pktmbuf_mtod(buffer, const std::uint8_t*), buffer->data_len);
    EXPECT_EQ(FarEnd::addressee(waiting), sink.port());
    EXPECT_EQ(waiting.size(), size);
    settle();
    EXPECT_EQ(take_relayed(), std::vector<Bytes>{frame_to({2}, payload, 1)});
    EXPECT_EQ(counted(&WorkerStats::lane_tx_in_place), before + 1);
}

TEST_P(CutThrough, CarriesStockFramesUnderALabelAsTheirNonceGrows) {
    std::vector<Bytes> expected;
    for (const std::uint64_t nonce : {1ULL, 2ULL, 127ULL, 128ULL, (1ULL << 48) - 1, 1ULL << 48}) {
        const Bytes payload =
            WireWriter().be<std::uint8_t>(3).varint(300).varint(4).varint(nonce).bytes(Bytes(90, 5)).take();
        send(frame_to({2}, payload));
        settle();
        expected.push_back(frame_to({2}, payload, 1));
    }
    EXPECT_EQ(take_relayed(), expected);
    EXPECT_EQ(rig.stats(GetParam().workers - 1).lane_tx_labelled.get(), 4U) << "not the first, nor the last";
}

TEST_P(CutThrough, KeepsTheOrderOfFramesWithAndWithoutLabels) {
    warm_up(frame_to({2}, numbered_payload(0)));
    std::vector<Bytes> expected;
    SeededRandom random(5);
    for (std::uint32_t number = 0; number < 200; ++number) {
        const Bytes payload = numbered_payload(number, 17 + random.number() % 1300);
        const Bytes frame = frame_to({2}, payload);
        rig.offer(random.number() % 3 == 0 ? source.seal(record(RecordKind::frame, frame))
                                           : source.seal_frames({&frame, 1}));
        expected.push_back(frame_to({2}, payload, 1));
    }
    settle();
    EXPECT_EQ(take_relayed(), expected);
}

TEST_P(CutThrough, AFrameThatMustWaitGivesItsBufferBack) {
    warm_up(frame_to({2}, numbered_payload(0)));
    sink.entry.rate = 8'000'000;
    sink.entry.link_worker = 0;
    rig.tables.publish(sink.port(), sink.entry);
    rte_mbuf* sample = rig.buffer_with(Bytes(1));
    const rte_mempool* pool = sample->pool;
    rte_pktmbuf_free(sample);
    const unsigned in_use = rte_mempool_in_use_count(pool);
    std::vector<Bytes> expected;
    for (std::uint32_t number = 0; number < 30; ++number) {
        send(frame_to({2}, numbered_payload(number)));
        expected.push_back(frame_to({2}, numbered_payload(number), 1));
    }
    EXPECT_GT(snapshots_of(rig)[0].held[Held::queue].get(), 20U);
    EXPECT_LT(rte_mempool_in_use_count(pool), in_use + 10);
    run_for(200ms);
    EXPECT_EQ(take_relayed(), expected);
}

TEST_P(CutThrough, LendsNoBufferThatThePortNeedsToReceive) {
    warm_up(frame_to({2}, numbered_payload(0)));
    std::vector<rte_mbuf*> held{rig.buffer_with(Bytes(1))};
    while (rte_mempool_avail_count(held[0]->pool) > 300) {
        held.push_back(rig.buffer_with(Bytes(1)));
    }
    const std::uint64_t before = counted(&WorkerStats::lane_tx_in_place);
    send(frame_to({2}, numbered_payload(1)));
    settle();
    rte_pktmbuf_free_bulk(held.data(), static_cast<unsigned>(held.size()));
    EXPECT_EQ(take_relayed(), std::vector<Bytes>{frame_to({2}, numbered_payload(1), 1)});
    EXPECT_EQ(counted(&WorkerStats::lane_tx_in_place), before);
}

TEST_P(CutThrough, FollowsANewRouteWithTheNextFrame) {
    warm_up(frame_to({2, 5}, numbered_payload(0)));
    const FarEnd& closer = rig.add_peer({.peer = 3, .coords = {2, 5}});
    settle();
    send(frame_to({2, 5}, numbered_payload(1)));
    std::vector<TreePort> ports;
    rig.settle([&](const FarEnd& end, RecordKind, ByteView) { ports.push_back(end.port()); });
    EXPECT_EQ(ports, std::vector{closer.port()});
}

TEST_P(CutThrough, GivesFramesTheirHeaderBackForAStreamOrALaneOfVersion1) {
    rig.add_peer(3, 0);
    settle();
    warm_up(frame_to({2}, numbered_payload(0)));
    warm_up(frame_to({3}, numbered_payload(0)));
    sink.lane.path = {};
    sink.publish(rig.tables);
    send(frame_to({2}, numbered_payload(1)));
    send(frame_to({3}, numbered_payload(2)));
    settle();
    ASSERT_EQ(by_stream.size(), 1U);
    EXPECT_EQ(by_stream[0].second, frame_to({2}, numbered_payload(1), 1));
    EXPECT_EQ(take_relayed(), std::vector<Bytes>{frame_to({3}, numbered_payload(2), 1)});
}

TEST_P(CutThrough, StopsFollowingAPortListWhenItsSenderIsNoLongerAMember) {
    const auto listed = [](const Bytes& ports) {
        return WireWriter()
            .be<std::uint16_t>(0x8000)
            .be<std::uint8_t>(ports.size())
            .bytes(ports)
            .bytes(frame_to({2}, numbered_payload(1), fresh_watermark))
            .take();
    };
    rig.tables.publish(1, FaceEntry{1, source.entry.key});
    rig.tables.publish(2, FaceEntry{2, sink.entry.key});
    warm_up(listed({2, 5}));
    send(listed({2, 5}));
    settle();
    EXPECT_EQ(counted(&WorkerStats::source_routed_frames), 3U);
    rig.tables.publish(1, FaceEntry{});
    send(listed({2, 5}));
    settle();
    EXPECT_EQ(take_relayed(), (std::vector<Bytes>{listed({5}), frame_to({2}, numbered_payload(1), 1)}));
}

TEST_P(CutThrough, OffersALabelAgainThatTheOtherEndHasLost) {
    warm_up(frame_to({2}, numbered_payload(0)));
    sink.forget_labels();
    for (std::uint32_t number = 1; number <= 4; ++number) {
        send(frame_to({2}, numbered_payload(number)));
        run_for(30ms);
    }
    EXPECT_EQ(take_relayed().size(), 3U) << "only the one that showed it is lost";
    EXPECT_EQ(counted(&WorkerStats::lane_tx_labelled), 1U + 3U);
}

TEST_P(CutThrough, KnowsALabelOnlyOnTheLaneAndChannelThatDefinedIt) {
    warm_up(frame_to({2}, numbered_payload(0)));
    const Bytes labelled{0x80, 0, 1, 0, 0, 0, 0, 0, 9};
    rig.offer(source.seal(labelled, 0, Bytes(50)));
    rig.offer(source.seal(labelled, 1, Bytes(50)));
    rig.offer(sink.seal(labelled, 0, Bytes(50)));
    settle();
    EXPECT_EQ(by_lane.size(), 1U);
    EXPECT_EQ(drops(), (Drops{{"lane_unknown_label", 2}}));
}

TEST_P(CutThrough, ALabelKeepsItsFirstMeaning) {
    warm_up(frame_to({2}, numbered_payload(0)));
    const Bytes elsewhere = frame_to({2, 7}, numbered_payload(0, NativeHeader::size));
    rig.offer(source.seal(
        record(RecordKind::split_frame, WireWriter().bytes(Bytes{0, 0, 1, 0, 20}).bytes(elsewhere).take()), 0,
        Bytes(20)));
    send(frame_to({2}, numbered_payload(1)));
    settle();
    ASSERT_EQ(by_lane.size(), 2U);
    EXPECT_EQ(by_lane[1].second, frame_to({2}, numbered_payload(1), 1));
}

TEST_P(CutThrough, ALabelIsAnsweredOnTheWorkerThatOfferedIt) {
    const auto worker = static_cast<std::uint8_t>(GetParam().workers - 1);
    const Bytes frame = frame_to({2}, numbered_payload(0));
    for (int round = 0; round < 3; ++round) {
        rig.offer(source.seal_frames({&frame, 1}, worker), worker);
        settle();
    }
    EXPECT_EQ(rig.stats(worker).lane_tx_in_place.get(), 2U);
}

TEST_P(CutThrough, AForgeryDoesNotTieAReplayWindowToItsWorker) {
    const Bytes frame = frame_to({2}, numbered_payload(0));
    Bytes forged = source.seal_frames({&frame, 1}, 1);
    forged[FarEnd::header_size + 12] ^= 1;
    rig.offer(forged, 0);
    rig.run();
    const std::size_t last = GetParam().workers - 1;
    rig.offer(source.seal_frames({&frame, 1}, 1), last);
    settle();
    EXPECT_EQ(rig.stats(last).forwarded_frames.get(), 1U);
    EXPECT_EQ(drops(), (Drops{{"lane_forged", 1}}));
}

}  // namespace
}  // namespace xylem
