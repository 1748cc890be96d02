#pragma once

#include "drivers/reticulum/driver.hpp"

// The drivers of TCP clients, of servers, and of UDP.
namespace xylem::rns {

std::unique_ptr<Driver> make_client(EventLoop& loop, LineOwner& owner, const SharedConfig& config);
std::unique_ptr<Driver> make_server(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                    Descriptor listener);
std::unique_ptr<Driver> make_udp(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                 Descriptor socket);

}  // namespace xylem::rns
