#pragma once

#include "controlplane/supervisor/holdings.hpp"
#include "drivers/os/reloaded.hpp"

namespace xylem {

// Reads the file again, and has the holdings take up what needs no restart. It logs the outcome. If it throws
// a Failure, the running config is still in force.
Reloaded reload_config(const std::filesystem::path& file, Holdings& holdings);

}  // namespace xylem
