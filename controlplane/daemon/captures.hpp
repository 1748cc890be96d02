#pragma once

#include "common/shm/layout.hpp"

namespace xylem {

// The control plane's end of `xylem capture`. There is one at a time, which lasts while its reader asks.
class Captures {
public:
    static constexpr Duration lease = 5s;

    struct Batch {
        Bytes blocks;  // pcapng packet blocks, whose interfaces are the points in their order.
        std::size_t packets = 0;
        std::uint64_t missed = 0;  // Since the start.
        bool has_more = false;
        bool had_lapsed = false;  // Since the last one. What passed meanwhile was not counted.
    };

    Captures(SharedMemory& memory, std::size_t workers);

    // Gives its id. Throws a Failure while another runs.
    std::uint64_t start(std::uint64_t points, std::size_t snap_length);
    // Both throw a Failure for an id that is not the latest. What was captured can be read after the stop.
    Batch read(std::uint64_t id, std::size_t max_packets);
    void stop(std::uint64_t id);

private:
    [[nodiscard]] bool is_running() const { return order_.until.load() > Clock::now(); }
    void check(std::uint64_t id) const;
    [[nodiscard]] std::uint64_t missed() const noexcept;

    CaptureOrder& order_;
    std::span<WorkerArea> areas_;
    std::vector<RingReader<CapturedPacket>> rings_;
    std::uint64_t id_ = 0;
    std::uint64_t missed_before_ = 0;
    std::size_t turn_ = 0;  // Of the ring that is read first.
    bool is_on_ = false;
};

}  // namespace xylem
