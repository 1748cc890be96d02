#pragma once

#include <deque>

#include "drivers/reticulum/interface_config.hpp"

namespace xylem::rns {

// Packets that wait for a slow device. It gets each just in time, since its own queue overflows silently,
// and never more than the airtime limits allow.
class AirQueue {
public:
    static constexpr std::size_t max_packets = 128;
    static constexpr std::size_t always_room_for = 8;
    static constexpr Duration longest_backlog = 60s;

    // The config must outlive it.
    explicit AirQueue(const InterfaceConfig& config) noexcept : config_(config) {}

    [[nodiscard]] bool push(ByteView packet);
    // `never` if it is empty.
    [[nodiscard]] Instant due() const noexcept;
    Bytes pop(Instant now);
    // A half-duplex device has been listening to a packet, and could not send meanwhile.
    void note_heard(std::size_t size, Instant now) noexcept;
    void clear() noexcept;

    [[nodiscard]] std::size_t size() const noexcept { return packets_.size(); }
    [[nodiscard]] Duration airtime() const noexcept { return airtime_; }

private:
    struct Sent {
        Instant ended;
        Duration time;
    };

    [[nodiscard]] Duration time_of(std::size_t size) const noexcept;
    [[nodiscard]] Instant within(std::optional<unsigned> limit, Duration period,
                                 Duration wanted) const noexcept;

    const InterfaceConfig& config_;
    std::deque<Bytes> packets_;
    Duration backlog_{};
    Instant busy_until_;
    std::deque<Sent> last_hour_;
    Duration airtime_{};
};

}  // namespace xylem::rns
