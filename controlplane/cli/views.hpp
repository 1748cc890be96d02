#pragma once

#include "controlplane/config/node.hpp"

// Results of the control socket, as people read them.
namespace xylem {

std::string view_status(const Json& status);
std::string view_peers(const Json& peers);
std::string view_sessions(const Json& sessions);
std::string view_tree(const Json& records);
std::string view_dht(const Json& dht);
std::string view_reticulum(const Json& status);
std::string view_reticulum_paths(const Json& paths);
// Any flat object, a field to a line.
std::string view_fields(const Json& object);

// Rounded: "1.5 MiB", "3h05m".
std::string format_bytes(double bytes);
std::string format_seconds(double seconds);

}  // namespace xylem
