#pragma once

#include "drivers/reticulum/driver.hpp"

namespace xylem::rns {

// Drives a Modem over a serial port, which may come and go.
std::unique_ptr<Driver> make_modem_driver(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                          Opener open);

}  // namespace xylem::rns
