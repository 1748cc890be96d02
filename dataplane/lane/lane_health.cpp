#include "dataplane/lane/lane_health.hpp"

#include "common/wire/lane.hpp"

namespace xylem {
namespace {

constexpr int tries_per_size = 3;
// A count as well as a time, so that a worker which was itself held up does not blame the lane.
constexpr int unanswered_limit = 3;

}  // namespace

void LaneHealth::restart(std::size_t ceiling, Instant now) noexcept {
    ceiling_ = ceiling >= min_datagram ? ceiling : 0;
    size_ = 0;
    too_large_ = ceiling_ + 1;
    unanswered_ = 0;
    probe_.reset();
    next_probe_ = ceiling_ != 0 ? now : never;
    skipped_.reset();
}

void LaneHealth::note_traffic(Instant now) noexcept {
    active_until_ = now + active_for;
    if (size_ != 0 && next_probe_ == never) {
        next_probe_ = now;
    }
}

void LaneHealth::hurry(Instant now) noexcept {
    if (size_ == 0 && ceiling_ != 0) {
        next_probe_ = std::min(next_probe_, now + least_probe_wait);
    }
}

void LaneHealth::sample_rtt(Instant sent, Instant now) noexcept {
    if (sent <= now && sent > now - 10s) {
        rtt_ = size_ == 0 ? now - sent : (7 * rtt_ + (now - sent)) / 8;
    }
}

void LaneHealth::handle_heartbeat_reply(Instant sent, std::uint64_t skipped, Instant now) noexcept {
    if (size_ == 0) {
        return;
    }
    sample_rtt(sent, now);
    unanswered_ = 0;
    if (skipped_.value_or(skipped) != skipped) {
        if (!is_lossy(now)) {
            // Heartbeats alone seldom meet a small loss, so a lane that keeps relapsing waits longer.
            const bool relapsed = lossy_until_ > now - most_penalty;
            penalty_ = relapsed ? std::min(2 * penalty_, most_penalty) : least_penalty;
        }
        lossy_until_ = now + penalty_;
    }
    skipped_ = skipped;
}

void LaneHealth::handle_probe_reply(std::uint64_t token, Instant sent, Instant now) noexcept {
    if (!probe_ || probe_->token != token) {
        return;
    }
    sample_rtt(sent, now);
    if (size_ == 0) {
        last_heartbeat_ = now - idle_interval;  // The first one is due now, to learn the peer's count.
    }
    size_ = std::max(size_, probe_->size);
    probe_.reset();
    next_probe_ = is_searching() ? now : now + verify_interval;
}

Instant LaneHealth::next_heartbeat() const noexcept {
    const bool watchful = unanswered_ != 0 || last_heartbeat_ < active_until_;
    return size_ == 0 ? never : last_heartbeat_ + (watchful ? heartbeat_interval : idle_interval);
}

Instant LaneHealth::next_deadline() const noexcept {
    return std::min(next_heartbeat(), next_probe_);
}

LaneHealth::Due LaneHealth::poll(Instant now, Random& random) {
    Due due;
    if (now >= next_heartbeat()) {
        if (unanswered_ >= unanswered_limit && now - first_unanswered_ >= silence_limit + 2 * rtt_) {
            restart(ceiling_, now);
        } else {
            due.heartbeat = true;
            first_unanswered_ = unanswered_++ == 0 ? now : first_unanswered_;
            last_heartbeat_ = now;
        }
    }
    if (now >= next_probe_) {
        due.probe = poll_probe(now, random);
    }
    return due;
}

std::optional<Probe> LaneHealth::poll_probe(Instant now, Random& random) {
    if (probe_ && size_ != 0 && tries_ == tries_per_size) {
        if (probe_->size > size_) {
            too_large_ = probe_->size;
            next_raise_ = now + raise_interval;
        } else if (size_ > min_datagram) {  // The path has narrowed.
            size_ = min_datagram;
            too_large_ = ceiling_ + 1;
        } else {
            restart(ceiling_, now);
        }
        probe_.reset();
    }
    if (!probe_) {
        const std::size_t size = next_probe_size(now);
        if (size == 0) {
            next_probe_ = never;
            return std::nullopt;
        }
        probe_ = Probe{random.number(), size};
        tries_ = 0;
    }
    const Duration wait = size_ == 0 ? least_probe_wait * (1 << tries_) : least_probe_wait + 2 * rtt_;
    next_probe_ = now + std::min(wait, most_probe_wait);
    tries_ = std::min(tries_ + 1, 8);
    return probe_;
}

// 0 if there is nothing to find out.
std::size_t LaneHealth::next_probe_size(Instant now) noexcept {
    if (size_ == 0) {
        return min_datagram;
    }
    const bool active = now < active_until_;
    if (active && !is_searching() && now >= next_raise_) {
        too_large_ = ceiling_ + 1;
    }
    if (is_searching()) {  // Most paths carry all that the port does, so that is tried first.
        return too_large_ > ceiling_ ? ceiling_ : (size_ + too_large_) / 2;
    }
    return active ? size_ : 0;
}

}  // namespace xylem
