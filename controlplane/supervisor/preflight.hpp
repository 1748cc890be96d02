#pragma once

#include <filesystem>
#include <vector>

#include "controlplane/config/config.hpp"

namespace xylem {

// What a config comes to on this machine.
struct Plan {
    std::filesystem::path dataplane_program;
    std::filesystem::path control_program;
    uid_t user = 0;
    gid_t group = 0;
    std::vector<int> cores;  // One for each worker; -1 if it is not pinned.
};

// Changes nothing. Throws a Failure that names what the machine lacks, and the remedy.
Plan preflight(const Config& config);

// Its steps, which throw in the same way.
void choose_user(const Config& config, Plan& plan);
void check_capabilities(const Config& config, const Plan& plan);
std::vector<int> choose_cores(const Config& config);
std::filesystem::path find_program(std::string_view name);

// The largest at which a packet fits one datagram on every port.
std::size_t automatic_host_mtu(std::optional<std::size_t> smallest_port_mtu) noexcept;

}  // namespace xylem
