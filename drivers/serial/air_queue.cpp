#include "drivers/serial/air_queue.hpp"

namespace xylem::rns {
namespace {

constexpr Duration lead = 100ms;  // The next packet should be in the device when the last one ends.

}  // namespace

Duration AirQueue::time_of(std::size_t size) const noexcept {
    if (config_.type == InterfaceType::rnode) {
        return config_.time_on_air(size);
    }
    // A byte on a serial line takes a start bit and a stop bit. A TNC's radio may be faster than we assume.
    const bool knows_air = config_.type == InterfaceType::kiss && config_.bitrate;
    return from_seconds(static_cast<double>(size + 3) *
                        (knows_air ? 8 / config_.bits_per_second() : 10.0 / config_.speed));
}

bool AirQueue::push(ByteView packet) {
    if (size() == max_packets || (size() >= always_room_for && backlog_ > longest_backlog)) {
        return false;
    }
    backlog_ += time_of(packets_.emplace_back(to_bytes(packet)).size());
    return true;
}

// When enough has left the last `period` for `wanted` to fit. A packet larger than the limit goes alone.
Instant AirQueue::within(std::optional<unsigned> limit, Duration period, Duration wanted) const noexcept {
    for (auto sent = last_hour_.rbegin(); limit && sent != last_hour_.rend(); ++sent) {
        wanted += sent->time;
        if (wanted > period / 10'000 * *limit) {
            return sent->ended + period;
        }
    }
    return {};
}

Instant AirQueue::due() const noexcept {
    if (packets_.empty()) {
        return never;
    }
    const Duration wanted = time_of(packets_.front().size());
    return std::max({busy_until_ - lead, within(config_.airtime_limit, 1h, wanted),
                     within(config_.airtime_limit_short, 15s, wanted)});
}

Bytes AirQueue::pop(Instant now) {
    Bytes packet = std::move(packets_.front());
    packets_.pop_front();
    const Duration time = time_of(packet.size());
    backlog_ -= time;
    airtime_ += time;
    busy_until_ = std::max(busy_until_, now) + time;
    if (config_.airtime_limit || config_.airtime_limit_short) {
        last_hour_.push_back({busy_until_, time});
        while (last_hour_.front().ended + 1h < now) {
            last_hour_.pop_front();
        }
    }
    return packet;
}

void AirQueue::note_heard(std::size_t size, Instant now) noexcept {
    const Duration time = time_of(size);
    busy_until_ += std::clamp<Duration>(busy_until_ - (now - time), 0s, time);
}

void AirQueue::clear() noexcept {
    packets_.clear();
    backlog_ = {};
}

}  // namespace xylem::rns
