#pragma once

#include <type_traits>

#include "common/plane_setup.hpp"
#include "drivers/os/crash_report.hpp"

// What passes between plane_process.cpp and plane.cpp. A plane's standard input is a SOCK_SEQPACKET socket:
// one Launch waits there, and reports go back. Descriptors are inherited under their own numbers.
namespace xylem {

struct Launch {
    std::array<char, 32> version{XYLEM_VERSION};
    pid_t supervisor = 0;
    int control_setup = -1;  // A sealed memfd: a ControlLaunch, the peer listeners' numbers, the config.
    PlaneSetup setup;
};

struct ControlLaunch {
    SecretKey seed{};
    int control_socket = -1;
    int metrics_listener = -1;
    int admin_listener = -1;
    int supervisor = -1;
    std::array<char, IF_NAMESIZE> host_interface{};
    pid_t dataplane = 0;
    CrashReport crashes;
    std::size_t peer_listener_count = 0;
    std::size_t config_size = 0;
};

static_assert(std::is_trivially_copyable_v<Launch> && std::is_trivially_copyable_v<ControlLaunch>);

// The first byte of a report. A failure's text follows it.
inline constexpr char ready_report = 'R';
inline constexpr char failure_report = 'F';
inline constexpr std::size_t max_report_size = 2048;

}  // namespace xylem
