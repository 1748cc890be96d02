#pragma once

#include <cstdint>
#include <utility>

#include "common/time.hpp"

namespace xylem {

// Moves the frames of stock sessions between a peer's lane and its stream without reordering them, which
// their receivers would not forgive: a marker follows the last frame on the old path, and the rest wait for
// its echo.
class StockPath {
public:
    static constexpr Duration marker_interval = 100ms;  // The lane may lose it.

    enum class Way : std::uint8_t { stream, lane, wait };

    struct Conditions {
        bool lane_up = false;
        bool stream_up = false;
        bool prefer_stream = false;
    };

    // Where frames that wait now should go.
    Way choose(Conditions given, Instant now) noexcept {
        const bool want_lane = given.lane_up && !(given.prefer_stream && given.stream_up);
        const bool old_path_lives = on_lane_ ? given.lane_up : given.stream_up;
        if (want_lane == on_lane_ || !used_ || !old_path_lives) {
            settle(want_lane);
            used_ = true;
            return on_lane_ ? Way::lane : Way::stream;
        }
        if (next_marker_ == never) {
            ++marker_;
            next_marker_ = now;
        }
        return Way::wait;
    }

    // While waiting: true if marker() should go out on the old path now.
    bool marker_is_due(Instant now) noexcept {
        const bool due = now >= next_marker_;
        next_marker_ = due ? now + marker_interval : next_marker_;
        return due;
    }

    void handle_echo(std::uint64_t marker) noexcept {
        if (marker == marker_ && next_marker_ != never) {
            settle(!on_lane_);
        }
    }

    [[nodiscard]] std::uint64_t marker() const noexcept { return marker_; }
    [[nodiscard]] bool on_lane() const noexcept { return on_lane_; }
    [[nodiscard]] Instant next_deadline() const noexcept { return next_marker_; }
    // The switches since the last call.
    unsigned take_switches() noexcept { return std::exchange(switches_, 0); }

private:
    void settle(bool on_lane) noexcept {
        switches_ += used_ && on_lane != on_lane_ ? 1 : 0;
        on_lane_ = on_lane;
        next_marker_ = never;
    }

    bool on_lane_ = false;
    bool used_ = false;
    unsigned switches_ = 0;
    std::uint64_t marker_ = 0;
    Instant next_marker_ = never;
};

}  // namespace xylem
