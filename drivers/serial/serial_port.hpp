#pragma once

#include "common/descriptor.hpp"
#include "drivers/reticulum/interface_config.hpp"

namespace xylem {

// Raw, non-blocking, and locked against other programs that lock. Throws a Failure.
Descriptor open_serial_port(const rns::InterfaceConfig& config);

}  // namespace xylem
