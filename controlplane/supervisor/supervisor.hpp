#pragma once

#include "controlplane/config/config.hpp"

namespace xylem {

// Runs the router until SIGTERM or SIGINT, restarting the planes when one ends, and then removes all that it
// set up. Throws a Failure if the first start fails, and leaves nothing behind then either.
// A reload reads `file`.
void supervise(const Config& config, const std::filesystem::path& file);

}  // namespace xylem
