#pragma once

#include "common/shm/capture.hpp"

namespace xylem {

// Copies packets for `xylem capture`. While that is off, a turn pays one load, and a burst one branch.
class Capture {
public:
    Capture(const CaptureOrder& order, CaptureArea& area) noexcept
        : order_(order), area_(area), ring_(area.packets) {}

    void follow_order(Instant now) noexcept {
        points_ = now < order_.until.load() ? order_.points.load() : 0;
    }
    [[nodiscard]] bool wants(std::size_t point) const noexcept { return (points_ >> point & 1) != 0; }

    // A full ring costs the copy, and never the packet.
    [[gnu::cold]] void record(std::uint16_t point, Direction direction, ByteView bytes) noexcept {
        const CapturedPacket header{Clock::now(), static_cast<std::uint32_t>(bytes.size()), point, direction};
        if (ring_.push(header, bytes.first(std::min<std::size_t>(bytes.size(), order_.snap_length.load())))) {
            ring_.publish();
        } else {
            area_.missed.add();
        }
    }

private:
    const CaptureOrder& order_;
    CaptureArea& area_;
    RingWriter<CapturedPacket> ring_;
    std::uint64_t points_ = 0;
};

}  // namespace xylem
