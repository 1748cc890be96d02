#pragma once

#include <deque>

#include "controlplane/peering/link/link.hpp"

namespace xylem {

// How much one write carries, and so the most that a control frame waits behind, apart from one frame.
inline constexpr std::size_t write_batch = 64 << 10;

inline constexpr std::size_t max_lookup_backlog = 128 << 10;
inline constexpr std::size_t max_control_backlog = 1 << 20;
inline constexpr std::size_t max_traffic_backlog = 1 << 20;  // Well above a worker's window.

// The protocols get over the loss of these.
constexpr bool is_droppable(FrameType type) noexcept {
    return (type >= FrameType::lookup && type <= FrameType::broken) || type == FrameType::reticulum;
}

// The frames that wait while a link's socket is full. They are not sealed yet, so control frames can pass.
class Backlog {
public:
    // For a slow link, on which an exchange takes `lag`. Every frame must then pass through here. Batches
    // are of one packet, only the newest filter waits, and the DHT and hasty repeats are kept off it.
    void make_frugal(Duration lag) noexcept { lag_ = lag; }
    [[nodiscard]] bool is_frugal() const noexcept { return lag_ != 0s; }

    // False if the limit for its type is reached, or the frame is not worth a slow link.
    [[nodiscard]] bool push(FrameType type, ByteView body, Instant now);
    [[nodiscard]] bool empty() const noexcept {
        return control_.empty() && traffic_.empty() && filter_.empty();
    }

    // Sends a batch, control frames first. Returns the body bytes of the worker's frames in it.
    std::size_t send_batch(Link& link, Instant now);
    // The same sum for all that still waits.
    [[nodiscard]] std::size_t worker_bytes() const noexcept { return worker_bytes_; }

    void trim();

private:
    bool is_worth_sending(FrameType type, ByteView body, Instant now);

    Duration lag_{};
    Bytes filter_;
    bool is_filters_turn_ = false;
    std::deque<std::pair<std::size_t, Instant>> lately_;  // Hashes of frames.
    ByteQueue control_;
    ByteQueue traffic_;
    std::size_t worker_bytes_ = 0;
};

}  // namespace xylem
