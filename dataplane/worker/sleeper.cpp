#include "dataplane/worker/sleeper.hpp"

#include "drivers/io/wake_sources.hpp"

namespace xylem {
namespace {

constexpr Duration interrupt_patience = 50ms;  // In case a card's interrupt gets lost.

}  // namespace

void Sleeper::wake_on(const PortQueue& queue) {
    if (queue.wake_fd >= 0) {
        fds_.push_back({queue.wake_fd, POLLIN});
    } else if (!interrupts_.add(queue)) {
        keep_polling();
    }
    fds_[interrupts_at].fd = interrupts_.fd();
}

void Sleeper::set_taps(std::span<const int> taps) {
    fds_.resize(fds_.size() - std::exchange(taps_, taps.size()));
    for (const int tap : taps) {
        fds_.push_back({tap, POLLIN});
    }
}

void Sleeper::arm() const noexcept {
    bell_.arm();
    interrupts_.arm();
}

void Sleeper::disarm() const noexcept {
    bell_.disarm(false);
    interrupts_.disarm(false);
}

bool Sleeper::sleep(Turn turn, Instant last_busy, Duration most) {
    if (must_poll_) {  // Short naps while there is traffic, and longer ones as it gets quiet.
        turn.wake_by(turn.now + std::clamp<Duration>((turn.now - last_busy) / 8, 20us, 1ms));
    } else if (uses_interrupts()) {
        turn.wake_by(turn.now + interrupt_patience);
    }
    const Duration wait = std::clamp<Duration>(turn.wake_at - turn.now, 0s, most);
    const timespec timeout{wait / 1s, (wait % 1s).count()};
    ppoll(fds_.data(), fds_.size(), &timeout, nullptr);
    bell_.disarm(fds_[bell_at].revents != 0);
    interrupts_.disarm(fds_[interrupts_at].revents != 0);
    forget_dead_sources(fds_);
    return fds_[tun_at].revents != 0;
}

}  // namespace xylem
