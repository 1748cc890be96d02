#pragma once

#include "controlplane/supervisor/host_resources.hpp"
#include "drivers/os/reloaded.hpp"

namespace xylem {

// Reads the file again, and has the resources take up what needs no restart. It logs the outcome. If it
// throws a Failure, the running config is still in force.
Reloaded reload_config(const std::filesystem::path& file, HostResources& resources);

}  // namespace xylem
