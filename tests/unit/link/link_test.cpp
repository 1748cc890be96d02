// A link that is up: frames, records, rekeys, liveness and the backlog.
#include "controlplane/peering/link/backlog.hpp"
#include "tests/unit/common/frame_vectors.hpp"
#include "tests/unit/link/hello_vectors.hpp"
#include "tests/unit/link/link_end.hpp"

namespace xylem {
namespace {

using enum FrameType;
using vectors::hex;

// A link to a stock node, whose part the test plays.
struct StockEnd : LinkEnd {
    StockEnd() : LinkEnd(vectors::p, {}) {
        read(hex(vectors::plain_hello));
        write();
    }
};

TEST(StockLink, ReadsAndWritesStocksFramesWhereverReadsSplitThem) {
    const std::vector<std::pair<const char*, Received>> known{
        {"0c02", {sig_request, vectors::sig_request}}, {"4d03", {sig_response, vectors::sig_response_2}},
        {"cc0104", {announce, vectors::announce_a}},   {"990105", {bloom, vectors::bloom_a_b}},
        {"4306", {lookup, vectors::lookup_by_b}},      {"8c0107", {notify, vectors::notify_by_b}},
        {"4508", {broken, vectors::broken}},           {"880209", {traffic, vectors::traffic_ack}},
    };
    StockEnd writer;
    Bytes stream;
    std::vector<Received> frames;
    for (const auto& [head, frame] : known) {
        writer.link.send(frame.first, frame.second, {});
        const Bytes wire = writer.write();
        EXPECT_EQ(to_hex(wire), head + to_hex(frame.second));
        append(stream, wire);
        append(stream, hex("010001010300abcd830001abcd"));  // Dummies and keepalives, one padded.
        frames.push_back(frame);
    }
    for (const std::size_t piece : {1, 2, 7, 100, 5000}) {
        StockEnd reader;
        reader.read(stream, {}, piece);
        EXPECT_EQ(reader.frames, frames) << piece;
        EXPECT_EQ(reader.failure(), "");
    }
}

TEST(StockLink, ClosesOnWhatStockClosesOn) {
    for (const auto& [wire, words] : {std::pair{"00", "impossible length"},
                                      {"ffff07", "impossible length"},
                                      {"ffffffffffffffffffff", "impossible length"},
                                      {"010a", "unknown type 10"},
                                      {"021000", "unknown type 16"}}) {
        StockEnd end;
        end.read(hex(wire));
        EXPECT_TRUE(failed_with(end, words)) << wire;
    }
}

TEST(StockLink, OffersToSendOnlyWhatStockTakes) {
    const StockEnd end;
    EXPECT_TRUE(end.link.can_send(traffic, max_frame_body));
    EXPECT_FALSE(end.link.can_send(traffic, max_frame_body + 1));
    EXPECT_FALSE(end.link.can_send(marker, 0));
    EXPECT_FALSE(LinkEnd(vectors::p, {}).link.can_send(traffic, 0));
}

TEST(Liveness, AnswersAnActiveFrameWithinASecondAndAKeepaliveNever) {
    StockEnd end;
    end.read(hex("01010100"));
    EXPECT_EQ(end.link.next_deadline(), never);
    end.read(hex("0109"), Instant(10s));
    end.read(hex("0109"), Instant(10500ms));
    EXPECT_EQ(end.link.next_deadline(), Instant(11s));
    end.link.handle_timeout(Instant(11s));
    EXPECT_EQ(to_hex(end.write()), "0101");
    EXPECT_EQ(end.link.next_deadline(), never);
}

TEST(Liveness, SendsNoKeepaliveIfAnotherFrameHasGone) {
    StockEnd end;
    end.read(hex("0109"));
    end.link.send(traffic, {}, Instant(500ms));
    end.link.handle_timeout(Instant(1s));
    EXPECT_EQ(to_hex(end.write()), "0109");
}

TEST(Liveness, NeedsAWholeFrameWithinThreeSecondsOfTheFirstSend) {
    for (const bool whole : {true, false}) {
        StockEnd end;
        end.link.send(traffic, {}, Instant(1s));
        end.link.send(traffic, {}, Instant(3s));
        EXPECT_EQ(end.link.next_deadline(), Instant(4s));
        end.read(hex(whole ? "0101" : "0201"), Instant(3999ms));
        end.link.handle_timeout(Instant(4s));
        EXPECT_EQ(end.failure(), whole ? "" : "the peer did not answer within 3 s");
    }
}

TEST(Liveness, HoldsWhileTheReaderPauses) {
    StockEnd end;
    put_bytes(end.link.input_space().data(), hex("0109"));
    end.link.handle_read(2);
    end.link.send(traffic, {}, {});
    end.write();
    for (Instant now; now < Instant(20s); now += 1s) {
        end.link.handle_timeout(now);
        ASSERT_TRUE(end.link.poll(now)) << end.failure();
        end.link.put_back();
    }
    EXPECT_EQ(end.write().size(), 19 * 2U);
}

TEST(Liveness, GivesUpTenSecondsAfterTheLastByteWasWritten) {
    StockEnd end;
    end.link.send(dummy, Bytes(100), {});
    end.write(Instant(1s), 0);
    EXPECT_EQ(end.link.next_deadline(), Instant(11s));
    end.write(Instant(5s), 1);
    end.write(Instant(9s), 0);
    EXPECT_EQ(end.link.next_deadline(), Instant(15s));
    end.link.handle_timeout(Instant(15s));
    EXPECT_TRUE(failed_with(end, "has read nothing"));
}

struct SealedPair {
    SealedPair() { converse(dialer, listener); }

    // Each end hears the other's frame, and has no answer left to wait for.
    void talk(Instant now) {
        dialer.link.send(traffic, bytes_of("there"), now);
        listener.link.send(traffic, bytes_of("back"), now);
        converse(dialer, listener, now);
        EXPECT_EQ(std::exchange(listener.frames, {}), (std::vector{Received{traffic, hex("7468657265")}}));
        EXPECT_EQ(std::exchange(dialer.frames, {}), (std::vector{Received{traffic, hex("6261636b")}}));
    }

    void advance(Instant now) {
        dialer.link.handle_timeout(now);
        listener.link.handle_timeout(now);
        converse(dialer, listener, now);
    }

    LinkEnd dialer{vectors::a, {.dialer = true}};
    LinkEnd listener{vectors::b, {}};
};

class SealedLink : public testing::Test, public SealedPair {};

TEST_F(SealedLink, HidesItsFramesAndSharesOneRecordAmongThem) {
    const Bytes body(40, 0x55);
    dialer.link.send(traffic, body, {});
    dialer.link.send(marker, body, {});
    const Bytes wire = dialer.write();
    EXPECT_EQ(wire.size(), record_head_size + 2 * (2 + body.size()) + tag_size);
    EXPECT_TRUE(std::ranges::search(wire, ByteView(body).first(8)).empty());
    listener.read(wire);
    EXPECT_EQ(listener.frames, (std::vector<Received>{{traffic, body}, {marker, body}}));
}

TEST_F(SealedLink, CarriesTheLargestFrameBetweenSmallOnes) {
    const std::vector<Received> frames{
        {lookup, {1}}, {traffic, Bytes(max_frame_body, 7)}, {lane_handshake, {}}};
    for (const auto& [type, body] : frames) {
        listener.link.send(type, body, {});
    }
    converse(dialer, listener, {}, 1500);
    EXPECT_TRUE(dialer.frames == frames) << dialer.failure();
}

TEST_F(SealedLink, SkipsAndCountsUnknownFrames) {
    dialer.link.send(FrameType{99}, bytes_of("new"), {});
    talk({});
    EXPECT_EQ(listener.link.unknown_frames(), 1U);
}

TEST(SealedRecord, WithAnyByteDamagedDeliversNothing) {
    constexpr std::size_t record_size = record_head_size + 6 + tag_size;
    for (std::size_t at = 0; at < record_size; ++at) {
        SealedPair pair;
        pair.dialer.link.send(traffic, bytes_of("data"), {});
        Bytes wire = pair.dialer.write();
        ASSERT_EQ(wire.size(), record_size);
        wire[at] ^= 0x02;
        wire.resize(1000);  // Enough for a longer length, too.
        pair.listener.read(wire);
        EXPECT_TRUE(failed_with(pair.listener, at < 2 ? "impossible length" : "forged or damaged")) << at;
        EXPECT_TRUE(pair.listener.frames.empty());
    }
}

TEST(SealedRecord, OpensOnlyOnceInItsPlaceAndAtTheOtherEnd) {
    SealedPair repeated;
    repeated.dialer.link.send(traffic, {}, {});
    const Bytes record = repeated.dialer.write();
    repeated.listener.read(record);
    repeated.listener.read(record);
    EXPECT_EQ(repeated.listener.frames.size(), 1U);
    EXPECT_TRUE(failed_with(repeated.listener, "forged or damaged"));

    SealedPair skipped;
    skipped.dialer.link.send(traffic, {}, {});
    skipped.dialer.write();
    skipped.dialer.link.send(traffic, {}, {});
    skipped.listener.read(skipped.dialer.write());
    EXPECT_TRUE(failed_with(skipped.listener, "forged or damaged"));

    SealedPair reflected;
    reflected.listener.link.send(traffic, {}, {});
    reflected.listener.write();  // Now both directions are at their second record.
    reflected.listener.link.send(traffic, {}, {});
    reflected.listener.read(reflected.listener.write());
    EXPECT_TRUE(failed_with(reflected.listener, "forged or damaged"));
}

TEST(SealedRecord, MustEndWithAFrame) {
    Bytes record = hex("000000120209");
    record.resize(record.size() + tag_size);
    const ByteView view = record;
    Aead(SecretKey{}).seal({}, view.first(4), view.subspan(4, 2), &record[4]);
    FrameReader reader;
    reader.set_key({});
    put_bytes(reader.space().data(), record);
    reader.received(record.size());
    EXPECT_EQ(reader.peek(), nullptr);
    EXPECT_STREQ(reader.error(), "the peer sent a record that ends inside a frame");
}

TEST(Rekey, HappensOnceWhicheverEndAsksOrIfBothDo) {
    for (const auto& [by_dialer, by_listener] : {std::pair{true, false}, {false, true}, {true, true}}) {
        SealedPair pair;
        if (by_dialer) {
            pair.dialer.link.request_rekey();
        }
        if (by_listener) {
            pair.listener.link.request_rekey();
        }
        for (const Duration since : {1s, 2s, 3s}) {
            pair.advance(Instant(since));
        }
        EXPECT_EQ(pair.dialer.link.rekeys(), 1U);
        EXPECT_EQ(pair.listener.link.rekeys(), 1U);
        pair.talk(Instant(3s));
    }
}

TEST_F(SealedLink, RekeysAfterItsIntervalButNotWhileIdle) {
    advance(Instant(1s));
    talk(Instant(1s));
    advance(Instant(2s));
    EXPECT_EQ(dialer.link.next_deadline(), Instant(2min));
    advance(Instant(2min));
    EXPECT_EQ(listener.link.rekeys(), 1U);
    EXPECT_EQ(dialer.link.next_deadline(), never);
    EXPECT_EQ(listener.link.next_deadline(), never);
}

TEST_F(SealedLink, ClosesIfARekeyIsNotFinished) {
    for (LinkEnd* end : {&dialer, &listener}) {
        end->link.request_rekey();
        end->link.handle_timeout(Instant(1s));
        end->write();
        EXPECT_EQ(end->link.next_deadline(), Instant(1s) + rekey_time_limit);
        end->link.handle_timeout(end->link.next_deadline());
        EXPECT_TRUE(failed_with(*end, "did not finish a rekey"));
    }
}

TEST(Rekey, MessagesOutOfTurnCloseTheLink) {
    for (const char* body : {"", "01", "0100", "02", "03", "04"}) {
        SealedPair pair;
        pair.dialer.link.send(stream_rekey, hex(body), {});
        pair.listener.link.send(stream_rekey, hex(body), {});
        converse(pair.dialer, pair.listener);
        EXPECT_TRUE(failed_with(pair.dialer, "bad rekey")) << body;
        EXPECT_TRUE(failed_with(pair.listener, "bad rekey")) << body;
    }
}

TEST_F(SealedLink, ClosesIfThePeerRekeysTooOften) {
    for (Instant now(1s); now < Instant(100s) && !listener.link.failure(); now += 1s) {
        dialer.link.request_rekey();
        dialer.link.handle_timeout(now);
        listener.read(dialer.write(now), Instant(1s));  // The listener's clock stands still.
        dialer.read(listener.write(), now);
    }
    EXPECT_TRUE(failed_with(listener, "rekeys too often"));
    EXPECT_EQ(listener.link.rekeys(), 20U);
}

TEST(Rekey, LosesNoFrameAmongShortWritesSplitReadsAndTrims) {
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
        SCOPED_TRACE(seed);
        SeededRandom random(seed);
        SealedPair pair;
        const std::array ends{&pair.dialer, &pair.listener};
        std::array<std::vector<Received>, 2> sent;
        Instant now;
        for (; now < Instant(10s); now += 10ms) {
            const std::size_t side = random.number() % 2;
            LinkEnd& end = *ends[side];
            const std::uint64_t choice = random.number() % 16;
            if (choice == 0) {
                end.link.request_rekey();
            } else if (choice == 1) {
                end.link.trim();
            } else if (choice < 10) {
                Bytes body(random.number() % (choice == 2 ? 40'000 : 300));
                random.fill(body);
                end.link.send(traffic, body, now);
                sent[side].emplace_back(traffic, std::move(body));
            } else {
                ends[1 - side]->read(end.write(now, random.number() % 30'000), now,
                                     1 + random.number() % 3000);
            }
            end.link.handle_timeout(now);
        }
        converse(pair.dialer, pair.listener, now);
        EXPECT_EQ(pair.dialer.failure() + pair.listener.failure(), "");
        EXPECT_TRUE(pair.listener.frames == sent[0] && pair.dialer.frames == sent[1]);
        EXPECT_EQ(pair.dialer.link.rekeys(), pair.listener.link.rekeys());
        EXPECT_GT(pair.dialer.link.rekeys(), 5U);
    }
}

class BackloggedLink : public SealedLink {
protected:
    // Returns how many went in.
    std::size_t fill(FrameType type) {
        std::size_t count = 0;
        while (backlog.push(type, Bytes(body_size), {})) {
            ++count;
        }
        return count;
    }

    std::size_t send_batch() {
        listener.frames.clear();
        const std::size_t worker_bytes = backlog.send_batch(dialer.link, {});
        listener.read(dialer.write());
        return worker_bytes;
    }

    static constexpr std::size_t body_size = 1019;  // A KiB in the queue.
    Backlog backlog;
};

TEST_F(BackloggedLink, LetsControlFramesPassAndKeepsMarkersInLineWithTraffic) {
    const std::vector<Received> frames{{traffic, {1}}, {marker, {2, 2}}, {sig_response, {3}}, {traffic, {4}}};
    for (const auto& [type, body] : frames) {
        ASSERT_TRUE(backlog.push(type, body, {}));
    }
    backlog.trim();
    EXPECT_EQ(backlog.worker_bytes(), 4U);
    EXPECT_EQ(send_batch(), 4U);
    EXPECT_EQ(listener.frames, (std::vector{frames[2], frames[0], frames[1], frames[3]}));
    EXPECT_TRUE(backlog.empty());
}

TEST_F(BackloggedLink, HasALimitForEachKindSoThatFloodsLeaveRoomForTheTree) {
    EXPECT_EQ(fill(traffic), max_traffic_backlog >> 10);
    EXPECT_EQ(fill(lookup), max_lookup_backlog >> 10);
    EXPECT_EQ(fill(notify) + fill(broken), 0U);
    EXPECT_EQ(fill(announce), (max_control_backlog - max_lookup_backlog) >> 10);
}

TEST_F(BackloggedLink, SendsBoundedBatchesThatControlFramesCannotFill) {
    std::size_t waiting = fill(traffic) * body_size;
    fill(announce);
    const std::size_t first = send_batch();
    EXPECT_NEAR(static_cast<double>(first), write_batch / 2.0, 2 * body_size);
    EXPECT_EQ(backlog.worker_bytes(), waiting -= first);
    while (!backlog.empty()) {
        waiting -= send_batch();
        EXPECT_LE(listener.frames.size(), write_batch / body_size + 1);
    }
    EXPECT_EQ(waiting, 0U);
    EXPECT_EQ(backlog.worker_bytes(), 0U);
}

}  // namespace
}  // namespace xylem
