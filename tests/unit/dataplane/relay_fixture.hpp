#pragma once

#include <gtest/gtest.h>

#include "common/wire/codec.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "tests/unit/dataplane/snapshots.hpp"

namespace xylem {

inline constexpr PublicKey source_key{1};
inline constexpr PublicKey destination_key{2};

inline Bytes frame_to(const Path& route, ByteView payload, std::uint64_t watermark = 9) {
    return encode_traffic({route, Path{1}, &source_key, &destination_key, watermark, payload});
}

inline Bytes native_payload(std::size_t size, std::uint8_t fill = 0) {
    Bytes payload(size, fill);
    NativeHeader{}.write(payload.data());
    return payload;
}

inline Bytes stock_payload(std::uint32_t number) {
    return WireWriter().be<std::uint8_t>(3).be<std::uint32_t>(number).take();
}

inline Bytes record(RecordKind kind, ByteView body) {
    Bytes records;
    append_record(records, kind, body);
    return records;
}

struct Shape {
    std::size_t workers;
    std::uint16_t queues;
    Features features = FarEnd::newest;
};

// Frames come from peer 1 and are for peer 2.
class Relay : public testing::TestWithParam<Shape> {
protected:
    Relay() {
        sink.entry.link_worker = static_cast<std::uint8_t>(GetParam().workers - 1);
        rig.tables.publish(sink.port(), sink.entry);
        settle();
    }

    void TearDown() override { expect_balance(rig); }

    void settle() {
        rig.settle(
            [&](FarEnd&, RecordKind kind, ByteView body) { by_lane.emplace_back(kind, to_bytes(body)); });
        while (stream.refresh()) {
            while (const auto message = stream.pop()) {
                by_stream.emplace_back(message->header.type, to_bytes(message->payload));
                sink_area.stream_credits.done[message->header.peer].advance(message->payload.size());
            }
            stream.release();
            rig.run();
        }
    }

    void run_for(Duration time) {
        for (const Instant end = rig.now + time; rig.now < end;) {
            settle();
        }
    }

    void send(const Bytes& frame) { rig.offer(source.seal_frames({&frame, 1})); }

    void send_on_stream(TreePort from, FrameType type, ByteView body) {
        RingWriter writer(rig.memory->workers[0].from_streams);
        ASSERT_TRUE(writer.push(StreamFrame{type, from, from}, body));
        writer.publish();
    }

    std::map<std::string_view, std::uint64_t> drops() {
        std::map<std::string_view, std::uint64_t> counts;
        for (std::size_t worker = 0; worker < GetParam().workers; ++worker) {
            for (std::size_t reason = 0; reason < drop_reason_names.size(); ++reason) {
                if (const std::uint64_t count = rig.stats(worker).drops.counts[reason].get()) {
                    counts[drop_reason_names[reason]] += count;
                }
            }
        }
        return counts;
    }
    using Drops = std::map<std::string_view, std::uint64_t>;

    Rig rig{PlaneSetup{.worker_count = GetParam().workers, .queue_limit = 1 << 20}, GetParam().queues};
    FarEnd& source = rig.add_peer(1, GetParam().features);
    FarEnd& sink = rig.add_peer(2, GetParam().features);
    WorkerArea& sink_area = rig.memory->workers[GetParam().workers - 1];
    RingReader<StreamFrame> stream{sink_area.to_streams};
    std::vector<std::pair<RecordKind, Bytes>> by_lane;
    std::vector<std::pair<FrameType, Bytes>> by_stream;
};

}  // namespace xylem
