#include "controlplane/daemon/captures.hpp"

#include "common/crypto/random.hpp"
#include "common/failure.hpp"
#include "controlplane/daemon/pcapng.hpp"

namespace xylem {
namespace {

constexpr std::size_t max_batch_size = 512 << 10;  // The tree waits while one is copied.

Instant lease_end() {
    return Clock::now() + Captures::lease;
}

}  // namespace

Captures::Captures(SharedMemory& memory, std::size_t workers)
    : order_(memory.capture), areas_(std::span(memory.workers).first(workers)) {
    for (WorkerArea& area : areas_) {
        rings_.emplace_back(area.capture.packets);
    }
}

std::uint64_t Captures::start(std::uint64_t points, std::size_t snap_length) {
    if (is_running()) {
        throw Failure(
            fmt::format("another capture is running; one that was killed ends within {} s", lease / 1s));
    }
    std::ranges::for_each(rings_, &RingReader<CapturedPacket>::discard);
    missed_before_ = missed();
    order_.points.store(points);
    order_.snap_length.store(snap_length);
    order_.until.store(lease_end());
    is_on_ = true;
    return id_ = SystemRandom().number() >> 16 | 1;
}

Captures::Batch Captures::read(std::uint64_t id, std::size_t max_packets) {
    check(id);
    const bool had_lapsed = is_on_ && !is_running();
    if (is_on_) {
        order_.until.store(lease_end());
    }
    const Duration to_wall =
        std::chrono::system_clock::now().time_since_epoch() - Clock::now().time_since_epoch();
    Batch batch{.missed = missed() - missed_before_, .had_lapsed = had_lapsed};
    ++turn_;
    for (std::size_t step = 0; step < rings_.size(); ++step) {
        RingReader<CapturedPacket>& ring = rings_[(turn_ + step) % rings_.size()];
        std::optional<RingMessage<CapturedPacket>> copy;
        for (ring.refresh();
             batch.blocks.size() < max_batch_size && batch.packets < max_packets && (copy = ring.pop());) {
            const auto [at, length, point, direction] = copy->header;
            if (point <= host_capture_point && (order_.points.load() >> point & 1) != 0) {
                const auto interface = std::popcount(order_.points.load() & ((1U << point) - 1));
                append(batch.blocks,
                       pcapng::packet(interface, at.time_since_epoch() + to_wall,
                                      static_cast<std::uint16_t>(direction), length, copy->payload));
                ++batch.packets;
            }
        }
        ring.release();
    }
    batch.has_more = batch.blocks.size() >= max_batch_size;
    return batch;
}

void Captures::stop(std::uint64_t id) {
    check(id);
    is_on_ = false;
    order_.until.store({});
}

void Captures::check(std::uint64_t id) const {
    if (id != id_ || id == 0) {
        throw Failure("the capture has ended: the router restarted, or another capture took over");
    }
}

std::uint64_t Captures::missed() const noexcept {
    std::uint64_t sum = 0;
    for (const WorkerArea& area : areas_) {
        sum += area.capture.missed.get();
    }
    return sum;
}

}  // namespace xylem
