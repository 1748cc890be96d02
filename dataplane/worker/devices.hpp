#pragma once

#include "dataplane/host/fib.hpp"
#include "dataplane/port/exception/rings.hpp"
#include "drivers/port/port.hpp"

namespace xylem {

// What the workers of one dataplane send and receive on.
struct Devices {
    std::span<const Port> ports;
    const Port* host_memif = nullptr;
    ExceptionRings* exceptions = nullptr;                // If a port is dedicated.
    const Fib* fib = nullptr;                            // In a group.
    std::span<const std::optional<Port>> segment_ports;  // By segment.
};

}  // namespace xylem
