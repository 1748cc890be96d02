#include <random>

#include "tests/unit/dataplane/relay_fixture.hpp"

namespace xylem {
namespace {

INSTANTIATE_TEST_SUITE_P(Workers, Relay,
                         testing::Values(Shape{1, 1}, Shape{2, 1}, Shape{2, 2}, Shape{2, 2, 0},
                                         Shape{1, 1, lane_features(LaneCover::all)}));

TEST_P(Relay, ChangesOnlyTheWatermarkWhateverItsLength) {
    const Bytes payload = native_payload(1000, 7);
    Path deep(200, 1);
    deep[0] = 2;
    send(frame_to({2}, payload, fresh_watermark));
    send(frame_to(deep, payload, 201));
    settle();
    ASSERT_EQ(by_lane.size(), 2U);
    EXPECT_EQ(by_lane[0].second, frame_to({2}, payload, 1));
    EXPECT_EQ(by_lane[1].second, frame_to(deep, payload, 200));
    EXPECT_EQ(drops(), Drops{});
}

TEST_P(Relay, FollowsAMembersPortListOrElseGoesOnGreedily) {
    const Bytes payload = native_payload(100);
    const auto listed = [&](const Path& ports, const Path& route) {
        return WireWriter()
            .be<std::uint16_t>(0x8000)
            .be<std::uint8_t>(ports.size())
            .bytes(ports)
            .bytes(frame_to(route, payload, fresh_watermark))
            .take();
    };
    const auto relayed = [&](const Bytes& frame) {
        send(frame);
        settle();
        return by_lane.size() == 1 ? std::exchange(by_lane, {})[0].second : Bytes();
    };
    rig.tables.publish(2, FaceEntry{2, sink.entry.key});
    settle();
    EXPECT_EQ(relayed(listed({2, 5}, {2})), frame_to({2}, payload, 1)) << "from a stranger";
    rig.tables.publish(1, FaceEntry{1, source.entry.key});
    settle();
    EXPECT_EQ(relayed(listed({2, 5}, {7})), listed({5}, {7}));
    EXPECT_EQ(relayed(listed({3, 5}, {2})), frame_to({2}, payload, 1)) << "for a port that is gone";
    EXPECT_EQ(drops(), Drops{});
}

TEST_P(Relay, RelaysPaddedTreePortsInTheirShortestForm) {
    send(frame_to({0x82, 0x80, 0x00}, native_payload(20)));
    settle();
    ASSERT_EQ(by_lane.size(), 1U);
    EXPECT_EQ(by_lane[0].second, frame_to({2}, native_payload(20), 1));
}

TEST_P(Relay, BatchesWhatWaitsAndKeepsItsOrder) {
    const auto datagrams = [&] { return rig.stats(0).lane_tx_datagrams.get(); };
    send(frame_to({2}, native_payload(20)));  // Lets the first heartbeats and probes of traffic go by.
    settle();
    by_lane.clear();
    const std::uint64_t before = datagrams();
    for (std::uint8_t number = 0; number < 30; ++number) {
        send(frame_to({2}, native_payload(20, number)));
    }
    rig.run();
    EXPECT_EQ(datagrams() - before, source.version() == LaneVersion::v1 ? 2U : 1U);
    settle();
    ASSERT_EQ(by_lane.size(), 30U);
    for (std::uint8_t number = 0; number < 30; ++number) {
        EXPECT_EQ(by_lane[number].second.back(), number);
    }
}

TEST_P(Relay, FragmentsTheLargestFrameAndReassemblesItInAnyOrder) {
    Bytes payload = native_payload(max_frame_body - frame_to({2}, {}).size());
    SeededRandom(3).fill(ByteSpan(payload).subspan(NativeHeader::size));
    send_on_stream(1, FrameType::traffic, frame_to({2, 5}, ByteView(payload).first(payload.size() - 1)));
    settle();
    ASSERT_EQ(by_lane.size(), 92U);
    for (const auto& [kind, body] : std::span(by_lane).first(91)) {
        EXPECT_EQ(body.size(), FragmentHeader::size + 1425);
    }

    // Sent back with a higher watermark, the frame goes out again, this time on the stream.
    auto fragments = std::exchange(by_lane, {});
    fragments[0].second[FragmentHeader::size + frame_to({2, 5}, {}).size() - 1] = 9;
    std::shuffle(fragments.begin(), fragments.end(), std::mt19937(1));
    sink.lane.path = {};
    sink.publish(rig.tables);
    for (const auto& [kind, body] : fragments) {
        rig.offer(source.seal(record(kind, body)));
    }
    settle();
    ASSERT_EQ(by_stream.size(), 1U);
    EXPECT_EQ(by_stream[0].second, frame_to({2, 5}, ByteView(payload).first(payload.size() - 1), 2));
    EXPECT_EQ(drops(), Drops{});
}

TEST_P(Relay, DropsAReplayOnWhicheverQueueItArrives) {
    const Bytes datagram = source.seal(record(RecordKind::frame, frame_to({2}, native_payload(20))));
    for (std::size_t copy = 0; copy < 4; ++copy) {
        rig.offer(datagram, copy % GetParam().queues);
    }
    settle();
    EXPECT_EQ(by_lane.size(), 1U);
    EXPECT_EQ(drops(), (Drops{{"lane_replayed", 3}}));
}

TEST_P(Relay, LosesNothingOfALaneThatMovesToAnotherQueueWhileItsOwnerIsAway) {
    const Bytes records = record(RecordKind::frame, frame_to({2}, native_payload(1300)));
    for (int count = 0; count < 800; ++count) {
        rig.offer(source.seal(records), GetParam().queues - 1);
    }
    rig.run(GetParam().workers - 1);
    settle();
    EXPECT_EQ(by_lane.size(), 800U);
    EXPECT_EQ(drops(), Drops{});
}

TEST_P(Relay, NamesTheReasonForEveryDropAndGoesOn) {
    const Bytes good = record(RecordKind::frame, frame_to({2}, native_payload(20)));
    const auto altered = [&](std::size_t offset, std::uint8_t mask) {
        Bytes datagram = source.seal(good);
        datagram[FarEnd::header_size + offset] ^= mask;
        return datagram;
    };
    rig.offer(Bytes(60, 0));
    const bool is_v1 = source.version() == LaneVersion::v1;
    rig.offer(altered(0, 0x80));           // The version.
    rig.offer(altered(is_v1 ? 1 : 0, 9));  // The channel.
    rig.offer(altered(is_v1 ? 4 : 1, 1));  // The index.
    rig.offer(altered(is_v1 ? 2 : 5, 1));
    rig.offer(altered(30, 1));
    rig.offer(source.seal(ByteView(good).first(10)));
    rig.offer(source.seal(record(RecordKind::fragment, Bytes(20, 1))));
    send(Bytes{2, 0, 0});
    send(frame_to({2}, native_payload(20), 1));
    send(frame_to({7}, native_payload(20)));
    Bytes mixed = record(static_cast<RecordKind>(99), Bytes(5));
    append(mixed, good);
    rig.offer(source.seal(mixed));
    settle();
    EXPECT_EQ(by_lane.size(), 1U);
    EXPECT_EQ(drops(), (Drops{{"not_a_lane_datagram", 1},
                              {"lane_unknown_version", 1},
                              {"lane_malformed", 1},
                              {"lane_unknown_key", 1},
                              {"lane_forged", 2},
                              {"record_malformed", 1},
                              {"fragment_malformed", 1},
                              {"frame_malformed", 1},
                              {"no_route", 2},
                              {"record_unknown", 1}}));
}

TEST_P(Relay, SurvivesRandomRecordsFromAPeer) {
    std::mt19937 random(4);
    for (int round = 0; round < 3000; ++round) {
        Bytes body(random() % 120);
        for (std::uint8_t& byte : body) {
            byte = static_cast<std::uint8_t>(random() % 3 == 0 ? random() : random() % 3);
        }
        rig.offer(source.seal(
            record(static_cast<RecordKind>(random() % 12 + (random() % 4 == 0 ? 0x80 : 0)), body)));
        if (round % 100 == 0) {
            settle();
        }
    }
    settle();
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_lane.back().second, frame_to({2}, native_payload(20), 1));
}

TEST_P(Relay, BoundsTheQueueOfAStreamThatIsNotRead) {
    sink.lane.path = {};
    sink.publish(rig.tables);
    for (int i = 0; i < 2000; ++i) {
        send(frame_to({2}, native_payload(1300)));
        rig.run();
    }
    EXPECT_LE(rig.stats(GetParam().workers - 1).queued_bytes.get(), rig.setup.queue_limit);
    settle();
    EXPECT_GT(drops()["queue_full"], 1000U);
    EXPECT_EQ(by_stream.size() + drops()["queue_full"], 2000U);
}

TEST_P(Relay, CountsWhatItsPortCarriesAndHowMuchComesAtOnce) {
    send(frame_to({2}, native_payload(20)));
    settle();
    const StatsSnapshot before = snapshots_of(rig)[0];
    const std::size_t records = source.version() == LaneVersion::v1
                                    ? record_header_size + frame_to({2}, native_payload(1000)).size()
                                    : labelled_record_size + 1000 - NativeHeader::size;
    for (int i = 0; i < 20; ++i) {
        send(frame_to({2}, native_payload(1000)));
    }
    rig.run();
    const StatsSnapshot after = snapshots_of(rig)[0];
    const std::size_t bytes = 20 * (FarEnd::header_size + datagram_overhead(source.version()) + records);
    EXPECT_EQ(after.ports[0].rx_packets.get() - before.ports[0].rx_packets.get(), 20U);
    EXPECT_EQ(after.ports[0].tx_packets.get() - before.ports[0].tx_packets.get(), 20U);
    EXPECT_EQ(after.ports[0].rx_bytes.get() - before.ports[0].rx_bytes.get(), bytes);
    EXPECT_EQ(after.ports[0].tx_bytes.get() - before.ports[0].tx_bytes.get(), bytes);
    EXPECT_EQ(after.bursts.buckets[5].get() - before.bursts.buckets[5].get(), 1U) << "from 17 to 32";
    EXPECT_EQ(after.bursts.sum.get() - before.bursts.sum.get(), 20U);
    EXPECT_EQ(after.queue_delay.buckets[0].get() - before.queue_delay.buckets[0].get(), 20U);
}

TEST_P(Relay, ShowsFramesAsHeldWhileTheyWaitAndThenHowLongTheyDid) {
    sink.entry.rate = 800'000;  // A frame every 12 ms.
    rig.tables.publish(sink.port(), sink.entry);
    for (int i = 0; i < 8; ++i) {
        send(frame_to({2}, native_payload(1100)));
    }
    rig.run();
    const std::uint64_t held = snapshots_of(rig).back().held[Held::queue].get();
    EXPECT_GE(held, 5U);
    EXPECT_GT(sink_area.peer_stats[2].queued_bytes.get(), 0U);
    expect_balance(rig);
    run_for(200ms);
    const StatsSnapshot after = snapshots_of(rig).back();
    EXPECT_EQ(after.held.total(), 0U);
    EXPECT_EQ(sink_area.peer_stats[2].queued_bytes.get(), 0U);
    EXPECT_EQ(after.queue_delay.count(), 8U);
    EXPECT_EQ(after.queue_delay.buckets[0].get(), 8 - held);
    EXPECT_GT(Duration(after.queue_delay.sum.get()), 10ms * (held * (held - 1) / 2));
}

TEST(Worker, IsBusyOnlyForTheTurnsThatFindWork) {
    Rig rig(PlaneSetup{.worker_count = 1});
    WorkerSet worker_set(1);
    Worker worker(rig.setup, *rig.memory, worker_set, {}, 0);
    RingWriter stream(rig.memory->workers[0].from_streams);
    ASSERT_FALSE(worker.turn(rig.now));
    ASSERT_TRUE(stream.push(StreamFrame{}, Bytes(3)));
    stream.publish();
    ASSERT_TRUE(worker.turn(rig.now + 10ms));
    ASSERT_FALSE(worker.turn(rig.now + 13ms));
    ASSERT_FALSE(worker.turn(rig.now + 50ms));
    const StatsSnapshot snapshot = rig.memory->workers[0].snapshot.load();
    EXPECT_EQ(Duration(snapshot.busy_ns.get()), 3ms);
    EXPECT_EQ(snapshot.at, rig.now + 50ms);
}

TEST_P(Relay, TakesTheStreamWhileTheLaneIsSilent) {
    send(frame_to({2}, native_payload(20)));
    sink.answers = false;
    run_for(500ms);
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_stream.size(), 1U);
    sink.answers = true;
    run_for(1s);
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_lane.size(), 2U);
}

TEST_P(Relay, MovesStockFramesOffALossyLaneOnlyOnceItsMarkerIsEchoed) {
    send(frame_to({2}, stock_payload(1)));
    settle();
    ++sink.skipped;
    run_for(100ms);
    send(frame_to({2}, stock_payload(2)));
    send(frame_to({2}, native_payload(20)));
    settle();
    ASSERT_EQ(by_lane.size(), 3U);
    EXPECT_TRUE(by_stream.empty());

    const auto marker = std::find_if(by_lane.begin(), by_lane.end(),
                                     [](const auto& each) { return each.first == RecordKind::marker; });
    ASSERT_NE(marker, by_lane.end());
    marker->second[0] = 1;
    send_on_stream(2, FrameType::marker, marker->second);
    settle();
    ASSERT_EQ(by_stream.size(), 1U);
    EXPECT_EQ(by_stream[0].second, frame_to({2}, stock_payload(2), 1));
}

TEST_P(Relay, ReadsEveryEntryAgainAfterMissingALapOfTheJournal) {
    rig.add_peer(3);
    for (std::size_t i = 0; i < rig.memory->tables.journal.changes.size(); ++i) {
        rig.tables.publish(source.port(), source.entry);
    }
    settle();
    send(frame_to({3}, native_payload(20)));
    settle();
    EXPECT_EQ(by_lane.size(), 1U);
}

TEST_P(Relay, APeerAndItsLaneMayBePublishedInEitherOrder) {
    rig.tables.publish(sink.lane_id(), LaneEntry{});
    settle();
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_stream.size(), 1U);

    sink.lane.serial = sink.entry.lane.serial = 100;
    sink.lane.keys.slots[0].serial = sink.lane.keys.sealing_serial = 2;
    rig.tables.publish(sink.port(), sink.entry);
    settle();
    rig.tables.publish(sink.lane_id(), sink.lane);
    settle();
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_lane.size(), 1U);
}

TEST_P(Relay, APeerDoesNotUseALaneThatHasOnlyTakenOverTheId) {
    ++sink.lane.serial;
    rig.tables.publish(sink.lane_id(), sink.lane);
    settle();
    send(frame_to({2}, native_payload(20)));
    rig.offer(sink.seal(record(RecordKind::frame, frame_to({1}, native_payload(20)))));
    settle();
    EXPECT_EQ(by_lane.size(), 0U);
    EXPECT_EQ(by_stream.size(), 1U);
    EXPECT_EQ(drops(), (Drops{{"lane_unknown_key", 1}}));
}

TEST_P(Relay, RefusesAnEntryThatNamesAPortWhichDoesNotExist) {
    sink.lane.path.port = 7;
    rig.tables.publish(sink.lane_id(), sink.lane);
    send(frame_to({2}, native_payload(20)));
    settle();
    EXPECT_EQ(by_stream.size(), 1U);
    EXPECT_EQ(drops(), (Drops{{"shared_memory_invalid", GetParam().workers}}));
}

}  // namespace
}  // namespace xylem
