#pragma once

#include "common/limits.hpp"
#include "common/shm/counter.hpp"
#include "common/shm/ring.hpp"
#include "common/shm/shared_value.hpp"
#include "common/time.hpp"

namespace xylem {

// Where packets can be captured: each port by its number, then the host interface.
inline constexpr std::uint16_t host_capture_point = max_ports;

enum class Direction : std::uint16_t { in = 1, out = 2 };

// Written by the control plane. It lapses by itself, so a reader that dies leaves no cost behind.
struct CaptureOrder {
    SharedValue<Instant> until;
    SharedValue<std::uint64_t> points;  // A bit for each.
    SharedValue<std::uint64_t> snap_length;
};

// Payload: the packet, up to the snap length.
struct CapturedPacket {
    Instant at;
    std::uint32_t length = 0;
    std::uint16_t point = 0;
    Direction direction{};
};

// Written by one worker.
struct CaptureArea {
    Ring<CapturedPacket, 4 << 20> packets;
    Counter missed;
};

}  // namespace xylem
