#pragma once

#include <poll.h>

#include <span>

#include "common/shm/doorbell.hpp"
#include "dataplane/packet/turn.hpp"
#include "drivers/port/interrupts.hpp"

namespace xylem {

// How an idle worker waits: for its doorbell, its devices or a deadline.
//
// arm(), take one more turn, and then either disarm() or, if that found nothing, sleep().
class Sleeper {
public:
    Sleeper(Doorbell bell, int tun) : bell_(bell), fds_{{bell.fd(), POLLIN}, {tun, POLLIN}, {-1, POLLIN}} {}

    // Before any TAP.
    void wake_on(const PortQueue& queue);
    // For a device that cannot wake us.
    void keep_polling() noexcept { must_poll_ = true; }
    void set_taps(std::span<const int> taps);

    // A descriptor also tells of what came before the wait. An interrupt does not, so then that last turn
    // must poll the devices.
    [[nodiscard]] bool uses_interrupts() const noexcept { return !interrupts_.empty(); }

    void arm() const noexcept;
    void disarm() const noexcept;
    // Until `turn.wake_at`, and for `most` at most. True if the TUN woke us.
    bool sleep(Turn turn, Instant last_busy, Duration most);

private:
    enum : std::uint8_t { bell_at, tun_at, interrupts_at };

    Doorbell bell_;
    Interrupts interrupts_;
    std::vector<pollfd> fds_;  // Those three, then the ports, then the TAPs.
    std::size_t taps_ = 0;
    bool must_poll_ = false;
};

}  // namespace xylem
