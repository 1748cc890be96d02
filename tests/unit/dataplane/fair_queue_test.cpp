#include <gtest/gtest.h>

#include <map>

#include "dataplane/qos/peer_queue.hpp"
#include "dataplane/qos/stream_window.hpp"

namespace xylem {
namespace {

class FairQueueTest : public testing::Test {
protected:
    explicit FairQueueTest(QueueDiscipline discipline = QueueDiscipline::fq_codel)
        : table(pool, stats, discipline) {}

    void push(FairQueue& to, std::uint32_t flow, std::size_t size, std::uint32_t count = 1) {
        for (std::uint32_t number = 0; number < count; ++number) {
            Packet* packet = pool.allocate(size);
            packet->flow = flow;
            store_be<std::uint32_t>(packet->data, number);
            to.push(packet, now);
        }
    }

    struct Taken {
        std::uint32_t flow;
        std::uint32_t number;
        std::uint32_t size;
    };
    Taken take() {
        EXPECT_NE(queue.peek({true, true}, now), nullptr);
        Packet* packet = queue.take();
        const Taken taken{packet->flow, load_be<std::uint32_t>(packet->data), packet->size};
        pool.release(packet);
        return taken;
    }

    std::uint64_t drops(DropReason reason) { return stats.drops[reason].get(); }

    Instant now{1h};
    WorkerStats stats;
    PacketPool pool{stats, 64 << 20};
    FlowTable table;
    PeerQueue queue{table};
};

TEST_F(FairQueueTest, SharesBytesEquallyWhateverTheSizesAndKindsAndKeepsEachFlowInOrder) {
    push(queue.native, 1, 1400, 500);
    push(queue.native, 2, 100, 5000);
    push(queue.stock, 3, 9000, 100);
    std::map<std::uint32_t, std::size_t> bytes;
    std::map<std::uint32_t, std::uint32_t> next;
    for (std::size_t total = 0; total < 900'000;) {
        const Taken taken = take();
        ASSERT_EQ(taken.number, next[taken.flow]++);
        bytes[taken.flow] += taken.size;
        total += taken.size;
    }
    for (const std::uint32_t flow : {1, 2, 3}) {
        EXPECT_NEAR(static_cast<double>(bytes[flow]), 300'000, 15'000) << flow;
    }
}

TEST_F(FairQueueTest, ServesASparseFlowAheadOfABacklog) {
    push(queue.native, 1, 1400, 100);
    for (int i = 0; i < 10; ++i) {
        take();
    }
    push(queue.native, 2, 100);
    EXPECT_EQ(take().flow, 2U);
}

TEST_F(FairQueueTest, DropsForDelayOnlyOnceItHasStoodForAnInterval) {
    push(queue.native, 1, 1400, 100);
    now += 10ms;
    take();
    now += FairQueue::interval - 1ms;
    take();
    EXPECT_EQ(drops(DropReason::queue_delay), 0U);
    now += 1ms;
    EXPECT_EQ(take().number, 3U);
    EXPECT_EQ(drops(DropReason::queue_delay), 1U);
}

TEST_F(FairQueueTest, ShedsFromTheHeadOfTheLargestFlow) {
    push(queue.native, 1, 1400, 2);
    push(queue.native, 2, 1400, 10);
    for (int i = 0; i < 5; ++i) {
        queue.shed();
    }
    EXPECT_EQ(drops(DropReason::queue_full), 5U);
    EXPECT_EQ(take().number, 0U);
    EXPECT_EQ(take().number, 1U);
    EXPECT_EQ(take().number, 5U);
}

TEST_F(FairQueueTest, CarriesMoreFlowsThanItsTableHoldsAndGivesAllMemoryBack) {
    constexpr std::uint32_t flows = FlowTable::max_flows + 1 + 100;
    for (std::uint32_t flow = 0; flow < flows; ++flow) {
        push(queue.native, flow, 64);
    }
    EXPECT_EQ(stats.flow_overflows.get(), 100U);
    for (std::uint32_t flow = 0; flow < flows; ++flow) {
        take();
    }
    EXPECT_EQ(queue.peek({true, true}, now), nullptr);
    EXPECT_TRUE(queue.empty());
    EXPECT_EQ(table.footprint(), 0U);
    EXPECT_EQ(pool.in_use(), 0U);
}

TEST_F(FairQueueTest, GivesUpOneFlowWholeAndInOrder) {
    push(queue.native, 1, 1400, 3);
    push(queue.native, 2, 1400, 2);
    ASSERT_EQ(queue.peek({true, true}, now)->flow, 1U);
    PacketList packets = queue.native.extract(1);
    for (std::uint32_t number = 0; number < 3; ++number) {
        EXPECT_EQ(load_be<std::uint32_t>(packets.pop()->data), number);
    }
    EXPECT_TRUE(packets.empty());
    EXPECT_EQ(queue.native.footprint(), queue.native.footprint_of(2));
    EXPECT_EQ(take().flow, 2U);
}

class OldestPerByte : public FairQueueTest {
protected:
    OldestPerByte() : FairQueueTest(QueueDiscipline::oldest_per_byte) {}

    // Flows are hashed with a secret, so two of them can share a queue.
    std::uint32_t unused_flow() {
        while (queue.native.footprint_of(++last_flow_) != 0) {
        }
        return last_flow_;
    }

private:
    std::uint32_t last_flow_ = 0;
};

TEST_F(OldestPerByte, ServesTheGreatestWaitOfAFirstPacketPerQueuedByte) {
    const std::uint32_t large = unused_flow();
    push(queue.native, large, 1000, 10);
    now += 90ms;
    const std::uint32_t small = unused_flow();
    push(queue.native, small, 500, 2);
    now += 9ms;
    EXPECT_EQ(take().flow, large);  // 99 ms for 10,000 bytes, against 9 ms for 1,000.
    now += 3ms;
    EXPECT_EQ(take().flow, small);  // 102 ms for 9,000 bytes, against 12 ms for 1,000.
    EXPECT_EQ(take().flow, small);
    now += 1h;
    EXPECT_EQ(take().number, 1U);
    EXPECT_EQ(drops(DropReason::queue_delay), 0U);
}

TEST_F(OldestPerByte, DropsFromFlowsInProportionToTheirSize) {
    const std::uint32_t large = unused_flow();
    push(queue.native, large, 100, 30'000);
    const std::uint32_t small = unused_flow();
    push(queue.native, small, 100, 10'000);
    const auto before = static_cast<double>(queue.native.footprint_of(small));
    for (int i = 0; i < 20'000; ++i) {
        queue.shed();
    }
    EXPECT_NEAR(static_cast<double>(queue.native.footprint_of(small)) / before, 0.5, 0.04);
    EXPECT_GT(take().number, 4000U);
}

TEST_F(OldestPerByte, BoundsTheFlowsThatItLooksAt) {
    for (std::uint32_t flow = 0; flow < 5000; ++flow) {
        push(queue.native, flow, 64);
    }
    EXPECT_LE(queue.native.flows(), 1024U);
    EXPECT_EQ(stats.flow_overflows.get(), 0U);
}

TEST(PacketPool, GivesBackTheMemoryOfAQueueThatHasGone) {
    WorkerStats stats;
    PacketPool pool(stats, 8 << 20);
    std::vector<Packet*> packets;
    while (Packet* packet = pool.allocate(1400)) {
        packets.push_back(packet);
    }
    const std::uint8_t* marked = &(packets.back()->data[0] = 1);
    for (Packet* packet : packets) {
        pool.trim();
        ASSERT_EQ(*marked, 1);
        pool.release(packet);
    }
    pool.trim();
    EXPECT_EQ(*marked, 0);
    EXPECT_EQ(pool.allocate(1400), packets.front());
}

TEST(StreamWindow, OpensForAFastSocketAndClosesForASlowOne) {
    StreamWindow window;
    Instant now{1h};
    std::uint64_t sent = 0;
    const auto fill = [&](Duration pause) {
        const std::uint64_t done = sent;
        for (window.update(done, now += pause); window.is_open(); sent += 1024) {
            window.add(1024);
        }
        return sent - done;
    };
    EXPECT_EQ(fill(0s), StreamWindow::least);
    for (int round = 0; round < 16; ++round) {
        fill(50us);
    }
    EXPECT_EQ(fill(50us), StreamWindow::most);
    EXPECT_EQ(fill(100ms), StreamWindow::least);
}

TEST_F(FairQueueTest, AStandingQueueChangesItsDisciplineAndKeepsEachFlowInOrder) {
    for (const QueueDiscipline discipline : {QueueDiscipline::oldest_per_byte, QueueDiscipline::fq_codel}) {
        push(queue.native, 1, 1000, 50);
        now += 1ms;
        push(queue.native, 2, 100, 5);
        now += 1ms;
        table.set_discipline(discipline);
        push(queue.native, 3, 100);
        // In turn the first flow leads. By wait for each byte, the small one does.
        EXPECT_EQ(queue.native.peek(now)->flow, discipline == QueueDiscipline::fq_codel ? 1U : 2U);
        std::map<std::uint32_t, std::uint32_t> counts;
        while (queue.native.peek(now) != nullptr) {
            const Taken taken = take();
            EXPECT_EQ(taken.number, counts[taken.flow]++);
        }
        EXPECT_EQ(counts, (decltype(counts){{1, 50}, {2, 5}, {3, 1}}));
    }
}

TEST(PacketPool, GrowsWhileItsPacketsLive) {
    WorkerStats stats;
    PacketPool pool(stats, 1 << 20);
    std::vector<Packet*> packets;
    for (const std::size_t budget : {1 << 20, 16 << 20}) {
        ASSERT_TRUE(pool.set_budget(budget));
        while (Packet* packet = pool.allocate(2000)) {
            std::ranges::fill(packet->bytes(), static_cast<std::uint8_t>(packets.size()));
            packets.push_back(packet);
        }
        EXPECT_GT(pool.in_use(), budget - 4096);
    }
    for (std::size_t number = 0; number < packets.size(); ++number) {
        ASSERT_EQ(std::ranges::count(packets[number]->bytes(), static_cast<std::uint8_t>(number)), 2000);
        pool.release(packets[number]);
    }
    pool.trim();
    EXPECT_NE(pool.allocate(2000), nullptr);
}

TEST(PacketPool, HoldsTheLargestFrameAndStaysWithinItsBudget) {
    WorkerStats stats;
    PacketPool pool(stats, 200'000);
    Packet* frame = pool.allocate(max_frame_body, Packet::message_headroom);
    ASSERT_NE(frame, nullptr);
    EXPECT_EQ(pool.allocate(max_frame_body), nullptr);
    pool.release(frame);
    EXPECT_EQ(pool.allocate(150'000), nullptr);
    EXPECT_NE(pool.allocate(max_frame_body), nullptr);
}

}  // namespace
}  // namespace xylem
