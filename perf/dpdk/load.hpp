#pragma once

#include "common/time.hpp"
#include "perf/dpdk/encapsulation.hpp"

namespace xylem {

struct LoadResult {
    std::uint64_t sent = 0;
    std::uint64_t arrived = 0;
    Duration time{};  // From the first packet sent to the last that arrived.
    Duration idle{};  // In which the window was full and nothing arrived: we were waiting for the relay.
};

// Keeps a window of packets under way, so that the relay always has work and no ring overflows.
//
// A cache line that the other core has touched is dear. So that no relay has an advantage there, we write and
// read the head of every frame, whether its encapsulation needs that or not.
class Load {
public:
    // The packets take these sizes in turn.
    Load(Testbed& testbed, Encapsulation& encapsulation, std::span<const std::size_t> sizes);
    Load(const Load&) = delete;
    Load& operator=(const Load&) = delete;
    ~Load();

    // Sends for that long, and then waits for the rest.
    LoadResult run(Duration time);

private:
    std::size_t send_burst();
    Burst receive_burst();

    Testbed& testbed_;
    Encapsulation& encapsulation_;
    std::vector<rte_mbuf*> frames_;
    std::vector<std::array<std::uint8_t, head_size>> heads_;
    std::size_t next_ = 0;
};

}  // namespace xylem
