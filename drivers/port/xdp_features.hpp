#pragma once

#include <cstdint>
#include <optional>

namespace xylem {

enum class XdpMode : std::uint8_t { generic, native, zero_copy };

// The best that an interface's driver offers. Kernels before 6.3 do not say.
std::optional<XdpMode> best_xdp_mode(unsigned interface);

bool kernel_has_af_xdp();

// Binds an AF_XDP socket to the interface's first queue for a moment, and insists on zero-copy. It attaches
// no program, and works on any kernel. Gives the errno, or 0.
int try_zero_copy(unsigned interface);

}  // namespace xylem
