// Workers and shared memory on real threads, for TSan to judge.
#include <gtest/gtest.h>

#include <thread>

#include "common/shm/region.hpp"
#include "common/shm/table_writer.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "dataplane/worker/worker.hpp"

namespace xylem {
namespace {

Bytes numbered_frame(std::uint32_t number, std::uint64_t watermark) {
    const PublicKey source{1};
    const PublicKey destination{2};
    Bytes payload(200, static_cast<std::uint8_t>(number));
    NativeHeader{.counter = number}.write(payload.data());
    return encode_traffic({Path{2}, Path{1}, &source, &destination, watermark, payload});
}

// Frames come from the stream of peer 1, at worker 0, and leave by that of peer 2, at worker 1.
class TwoWorkers : public testing::Test {
protected:
    TwoWorkers() {
        publish(1);
        for (std::size_t index = 0; index < setup.worker_count; ++index) {
            threads.emplace_back([this, index](const std::stop_token& stop) { work(index, stop); });
        }
    }

    void publish(std::uint32_t cost) {
        tables.publish(TreePort{1}, PeerEntry{.id = 1, .link = 1});
        tables.publish(TreePort{2}, PeerEntry{.id = 2, .link = 2, .link_worker = 1});
        tables.publish(ForwardingTable{{}, {{1, cost, false, {1}}, {2, cost, false, {2}}}});
    }

    // Its time moves only with work, so that a busy machine does not look like a standing queue.
    void work(std::size_t index, const std::stop_token& stop) {
        Worker worker(setup, *memory, worker_set, {}, index);
        for (Instant now(1h); !stop.stop_requested();) {
            if (worker.turn(now)) {
                now += StatsSnapshot::least_interval;
            } else {
                std::this_thread::yield();
            }
        }
    }

    // Sends the next burst, and expects it whole and in order.
    void relay(const std::function<void()>& meanwhile) {
        for (int count = 0; count < 16; ++count) {
            ASSERT_TRUE(in.push(StreamFrame{FrameType::traffic, 1, 1}, numbered_frame(sent++, 9)));
        }
        in.publish();
        for (const Instant limit = Clock::now() + 30s; received < sent; out.release()) {
            ASSERT_LT(Clock::now(), limit) << "frame " << received << " is lost";
            meanwhile();
            if (!out.refresh()) {
                std::this_thread::yield();
            }
            while (const auto frame = out.pop()) {
                ASSERT_EQ(to_bytes(frame->payload), numbered_frame(received++, 1));
                memory->workers[1].stream_credits.done[2].advance(frame->payload.size());
            }
        }
    }

    const PlaneSetup setup{.dataplane_start = 1, .worker_count = 2};
    const Region memory = Region::create();
    TableWriter tables{memory->tables};
    WorkerSet worker_set{2};
    RingWriter<StreamFrame> in{memory->workers[0].from_streams};
    RingReader<StreamFrame> out{memory->workers[1].to_streams};
    std::uint32_t sent = 0;
    std::uint32_t received = 0;
    std::vector<std::jthread> threads;
};

TEST_F(TwoWorkers, RelayInOrderWhileTablesChangeAndStatsAreRead) {
    ASSERT_NO_FATAL_FAILURE(relay([] {}));  // Both have the first tables now.
    std::uint32_t changes = 0;
    while (sent < 3200) {  // Enough for the ring between them to wrap.
        ASSERT_NO_FATAL_FAILURE(relay([&] {
            publish(1 + ++changes % 7);
            EXPECT_EQ(memory->workers[changes % 2].snapshot.load().imbalance(), 0);
        }));
    }
    EXPECT_GT(memory->workers[0].snapshot.load().out[Edge::worker].get(), 3000U);
}

TEST(WindowOwnersOnThreads, AllWorkersNameTheSameOwnerOfEachReplayWindow) {
    constexpr std::size_t workers = 3;
    std::vector<WindowOwners> windows(2000);
    std::array<std::vector<std::size_t>, workers> owners;
    {
        std::vector<std::jthread> threads;
        threads.reserve(workers);
        for (std::size_t asker = 0; asker < workers; ++asker) {
            threads.emplace_back([&, asker] {
                for (WindowOwners& each : windows) {
                    owners[asker].push_back(each.claim(0, 1, 0, asker));
                }
            });
        }
    }
    EXPECT_EQ(owners[0], owners[1]);
    EXPECT_EQ(owners[0], owners[2]);
    EXPECT_LT(std::ranges::max(owners[0]), workers);
}

TEST(DoorbellOnThreads, WakesASleeperForEveryMessage) {
    constexpr std::uint32_t count = 300;
    Ring<std::uint32_t, 4096> ring{};
    SleepFlag flag{};
    const Descriptor fd(eventfd(0, EFD_NONBLOCK));
    const Doorbell bell(flag, fd.get());
    const std::jthread producer([&](const std::stop_token& stop) {
        RingWriter writer(ring);
        for (std::uint32_t number = 0; number < count && writer.push(number); ++number) {
            writer.publish();
            bell.ring();
            while (ring.read != ring.written &&
                   !stop.stop_requested()) {  // No later ring can hide a lost one.
                std::this_thread::yield();
            }
        }
    });
    RingReader reader(ring);
    for (std::uint32_t number = 0; number < count; reader.release()) {
        bell.arm();
        pollfd waiting{bell.fd(), POLLIN};
        ASSERT_TRUE(reader.refresh() || poll(&waiting, 1, 30'000) == 1);
        bell.disarm(waiting.revents != 0);
        reader.refresh();
        while (const auto message = reader.pop()) {
            ASSERT_EQ(message->header, number++);
        }
    }
}

}  // namespace
}  // namespace xylem
