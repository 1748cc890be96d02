#pragma once

#include "common/shm/capture.hpp"
#include "common/shm/messages.hpp"
#include "common/time.hpp"

namespace xylem {

// Copies packets for `xylem capture`. While that is off, a turn pays one load, and a burst one branch.
class Capture {
public:
    Capture(const CaptureOrder& order, CaptureArea& area) noexcept
        : order_(order), area_(area), ring_(area.packets) {}

    void follow_order(Instant now) noexcept {
        const bool is_on = now.time_since_epoch() < Duration(order_.until.get());
        points_ = is_on ? order_.points.get() : 0;
    }
    [[nodiscard]] bool wants(std::size_t point) const noexcept { return (points_ >> point & 1) != 0; }

    // A full ring costs the copy, and never the packet.
    [[gnu::cold]] void record(std::size_t point, Direction direction, ByteView bytes) noexcept {
        const RingLabel label{static_cast<std::uint16_t>(direction), static_cast<std::uint16_t>(point),
                              static_cast<std::uint32_t>(bytes.size())};
        if (ring_.push(label, plain_bytes(Clock::now()),
                       bytes.first(std::min<std::size_t>(bytes.size(), order_.snap_length.get())))) {
            ring_.publish();
        } else {
            area_.missed.add();
        }
    }

private:
    const CaptureOrder& order_;
    CaptureArea& area_;
    RingWriter ring_;
    std::uint64_t points_ = 0;
};

}  // namespace xylem
