#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/descriptor.hpp"
#include "common/plane_setup.hpp"
#include "drivers/os/crash_report.hpp"

// A plane's side of being started by the supervisor. In order: receive the setup, do what needs privileges,
// drop them, report. A plane must exit on SIGTERM, and is killed when the supervisor dies.
namespace xylem {

// What only the control plane is told. The sockets listen already, and are non-blocking.
struct ControlSetup {
    SecretKey seed{};    // Wipe it once there is an Identity.
    std::string config;  // With its secrets; for read_effective_config().

    std::vector<Descriptor> peer_listeners;  // For each entry of Config::listen; empty for rns://.
    Descriptor control_socket;               // Accept on it only once everything else is up.
    Descriptor metrics_listener;             // Empty if off.
    Descriptor admin_listener;               // Empty if off.
    Descriptor supervisor;

    std::string host_interface;  // Empty if there is none.
    pid_t supervisor_pid = 0;
    pid_t dataplane_pid = 0;
    CrashReport crashes;
};

// Call this first, on the main thread. In a plane that was started by hand, it throws a Failure that says
// to use `xylem run`.
PlaneSetup receive_plane_setup();

// In the control plane, once, after receive_plane_setup().
ControlSetup receive_control_setup();

// Makes every thread the setup's user, without other groups, capabilities, core dumps or a way back.
// Call it on the main thread. Other threads must not block SIGRTMAX, nor be starting threads meanwhile.
void drop_privileges(const PlaneSetup& setup);

void report_ready();

// Says why the plane is about to exit, before or after report_ready(). The supervisor shows the text to the
// operator; without a supervisor it goes to standard error.
void report_failure(std::string_view text) noexcept;

}  // namespace xylem
