#include "perf/dpdk/load.hpp"

#include "common/prefetch.hpp"

namespace xylem {
namespace {

constexpr std::size_t window = Memif::ring_size * 3 / 4;
// More than the ring holds, so that a frame has left it before it is rewritten.
constexpr std::size_t least_frames = Memif::ring_size + Memif::burst_size;
constexpr Duration serving_interval = 2ms;
// After such a silence, all that is under way counts as lost.
constexpr Duration patience = 200ms;

}  // namespace

Load::Load(Testbed& testbed, Encapsulation& encapsulation, std::span<const std::size_t> sizes)
    : testbed_(testbed), encapsulation_(encapsulation) {
    while (frames_.size() < least_frames) {
        for (const std::size_t size : sizes) {
            frames_.push_back(testbed.source.buffer_with(encapsulation.wrap(testbed.packets.of_size(size))));
            heads_.push_back(load_array<head_size>(frame_in(frames_.back()).data()));
        }
    }
}

Load::~Load() {
    std::ranges::for_each(frames_, rte_pktmbuf_free);
}

std::size_t Load::send_burst() {
    const Burst burst = Burst(frames_).subspan(next_, std::min(Memif::burst_size, frames_.size() - next_));
    for (std::size_t at = 0; at < burst.size(); ++at) {
        put_bytes(frame_in(burst[at]).data(), heads_[next_ + at]);
    }
    encapsulation_.finish(burst);
    const std::size_t sent = testbed_.source.lend(burst);
    next_ = (next_ + sent) % frames_.size();
    return sent;
}

Burst Load::receive_burst() {
    const Burst burst = testbed_.sink.receive();
    for (const rte_mbuf* frame : burst) {
        prefetch(frame_in(frame).data(), head_size);
    }
    return burst;
}

LoadResult Load::run(Duration time) {
    LoadResult result;
    std::uint64_t given_up = 0;
    const auto under_way = [&] { return result.sent - std::min(result.sent, result.arrived + given_up); };
    const Instant start = Clock::now();
    Instant last_progress = start;
    for (Instant now = start, next_serving = start; now < start + time || under_way() != 0;) {
        const bool may_send = now < start + time && under_way() + Memif::burst_size <= window;
        result.sent += may_send ? send_burst() : 0;
        const Burst frames = receive_burst();
        const std::size_t arrived = encapsulation_.count(frames);
        result.arrived += arrived;
        if (now >= next_serving) {
            encapsulation_.serve();
            next_serving = now + serving_interval;
        }
        const Instant before = std::exchange(now, Clock::now());
        if (arrived != 0) {
            last_progress = now;
            result.time = now - start;
        } else if (before - last_progress > patience) {
            given_up += under_way();
            last_progress = now;
        }
        result.idle += may_send || !frames.empty() ? 0s : now - before;
    }
    return result;
}

}  // namespace xylem
