#pragma once

#include <cstdint>

#include "common/shm/shared_value.hpp"
#include "common/time.hpp"

namespace xylem {

// What a lane's primary part, on worker 0, has found out. The other parts and the control plane act on it.
struct LaneStatus {
    SharedValue<std::uint32_t> datagram_size;  // The PMTU, as UDP payload. 0: the lane is not up.
    SharedValue<std::uint8_t> is_lossy;        // Stock sessions should take the stream.
    SharedValue<Duration> rtt;
};

}  // namespace xylem
