#include "dataplane/worker/worker.hpp"

#include "dataplane/worker/stages.hpp"
#include "drivers/io/wake_sources.hpp"

namespace xylem {
namespace {

// Asking the host interface is a system call, so a busy relay does not ask a quiet one at every turn.
constexpr Duration quiet_host_interval = 50us;
constexpr Duration trim_interval = 5s;
constexpr Duration interrupt_patience = 50ms;  // In case a card's interrupt gets lost.

}  // namespace

Worker::Worker(const PlaneSetup& setup, SharedMemory& memory, WorkerSet& workers, const Devices& devices,
               std::size_t index)
    : context_(setup, memory, workers, devices, index),
      bell_(context_.area.worker_sleep, setup.workers[index].worker_bell),
      wake_fds_{{bell_.fd(), POLLIN}, {context_.host_fd, POLLIN}, {-1, POLLIN}},
      must_poll_(context_.memif.has_value()),
      must_poll_host_(context_.memif || std::ranges::any_of(context_.segments, [](auto& each) {
                          return each.port.has_value();
                      })) {
    const auto wake_on = [this](const PortQueue& queue) {
        if (queue.wake_fd >= 0) {
            wake_fds_.push_back({queue.wake_fd, POLLIN});
        } else if (!interrupts_.add(queue)) {
            must_poll_ = true;
        }
    };
    for (const SegmentEnd& segment : context_.segments) {
        if (segment.port) {
            wake_on(*segment.port);
        }
    }
    for (const RxQueue& rx : context_.rx_queues) {
        wake_on(rx.queue);
    }
    wake_fds_[2].fd = interrupts_.fd();
    first_tap_ = wake_fds_.size();
    wake_on_taps();
}

void Worker::wake_on_taps() {
    wake_fds_.resize(first_tap_);
    for (const SegmentEnd& segment : context_.segments) {
        wake_fds_.push_back({segment.setup.tap, POLLIN});
    }
}

bool Worker::turn(Instant now, bool poll_devices) {
    WorkerContext& worker = context_;
    if (was_busy_) {  // Such a turn is followed by the next at once, so this costs no look at the clock.
        worker.stats.busy += now - worker.now;
    }
    worker.now = now;
    worker.wake_at = never;
    worker.capture.follow_order(now);

    // Input is noted before the tables are read, so whatever was published before it was sent is there.
    bool busy = poll_devices && receive_datagrams(worker);
    const bool rings_wait = refresh_rings(worker);
    if (worker.tables.sync(now)) {
        worker.lanes_due = now;
        if (const std::uint64_t lives = worker.memory.handover.lives.get(); lives != control_lives_) {
            control_lives_ = lives;
            std::ranges::for_each(worker.stream_windows, &StreamWindow::write_off);
        }
    }
    if (rings_wait) {
        receive_from_rings(worker);
    }
    if (poll_devices && now >= next_host_read_) {
        bool host_sent = receive_from_host(worker);
        host_sent = (!worker.segments.empty() && receive_from_segments(worker)) || host_sent;
        next_host_read_ = host_sent || must_poll_host_ ? now : now + quiet_host_interval;
        busy = busy || host_sent;
    }
    open_lanes(worker);
    do {
        seal_sessions(worker);
        route_frames(worker);
        open_sessions(worker);
    } while (!worker.outbound.empty());
    release_parked(worker);
    busy = watch_lanes(worker) || busy;
    busy = dequeue_frames(worker) || busy;

    for (TxBuffer& tx : worker.tx_buffers) {
        flush_tx(worker, tx);
        tx.is_full = false;
    }
    if (!worker.to_host.empty()) {  // Last, as it runs the host's network stack.
        send_to_host(worker);
        next_host_read_ = now;  // The host often answers at once.
    }
    if (!worker.segments.empty() && send_to_segments(worker)) {
        next_host_read_ = now;
    }
    worker.events.publish();
    worker.to_streams.publish();
    for (RingToPeer& ring : worker.to_workers) {
        ring.publish();
    }
    if (now >= next_trim_) [[unlikely]] {
        next_trim_ = now + trim_interval;
        worker.pool.trim();
    }
    keep_accounts(busy || rings_wait);
    return busy || rings_wait;
}

void Worker::keep_accounts(bool busy) noexcept {
    was_busy_ = busy;
    if (busy) {
        last_busy_ = context_.now;
        if (const std::uint64_t taken_in = context_.stats.in.total(); taken_in != taken_in_) {
            context_.stats.bursts.observe(taken_in - std::exchange(taken_in_, taken_in));
        }
    }
    if (context_.now >= next_snapshot_) [[unlikely]] {
        next_snapshot_ = context_.now + StatsSnapshot::least_interval;
        context_.publish_stats();
    }
}

void Worker::sleep() {
    context_.publish_stats();
    if (must_poll_) {  // Short naps while there is traffic, and longer ones as it gets quiet.
        context_.wake_by(context_.now + std::clamp<Duration>((context_.now - last_busy_) / 8, 20us, 1ms));
    } else if (!interrupts_.empty()) {
        context_.wake_by(context_.now + interrupt_patience);
    }
    const Duration wait =
        std::clamp<Duration>(context_.wake_at - context_.now, 0s, StatsSnapshot::most_interval);
    const timespec timeout{wait / 1s, (wait % 1s).count()};
    ppoll(wake_fds_.data(), wake_fds_.size(), &timeout, nullptr);
    bell_.disarm(wake_fds_[0].revents != 0);
    interrupts_.disarm(wake_fds_[2].revents != 0);
    if (wake_fds_[1].revents != 0 || !context_.segments.empty()) {
        next_host_read_ = context_.now;
    }
    forget_dead_sources(wake_fds_);
}

void Worker::run() {
    while (true) {
        if (const PlaneSetup* changed = context_.workers.proposal_for(context_.index)) [[unlikely]] {
            context_.retune(*changed);
            wake_on_taps();
            context_.workers.agree(context_.index);
        }
        if (turn(Clock::now()) || context_.setup.spin) {
            continue;
        }
        bell_.arm();
        interrupts_.arm();
        // A descriptor also tells of what came before the wait. An interrupt does not.
        if (turn(Clock::now(), !interrupts_.empty())) {
            bell_.disarm(false);
            interrupts_.disarm(false);
        } else {
            sleep();
        }
    }
}

}  // namespace xylem
