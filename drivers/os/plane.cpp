#include "drivers/os/plane.hpp"

#include <sys/prctl.h>
#include <sys/socket.h>

#include <csignal>
#include <cstring>

#include "common/failure.hpp"
#include "drivers/os/launch.hpp"
#include "drivers/os/privileges.hpp"

namespace xylem {
namespace {

constexpr int own_channel = STDIN_FILENO;
Launch own_launch;

bool has_channel() noexcept {
    int type = 0;
    socklen_t size = sizeof type;
    return getsockopt(own_channel, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_SEQPACKET;
}

void die_with_supervisor() {
    prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
    if (getppid() != own_launch.supervisor) {
        throw Failure("the supervisor has gone");
    }
}

void read_exactly(const Descriptor& file, void* to, std::size_t size) {
    if (read(file.get(), to, size) != static_cast<ssize_t>(size)) {
        throw Failure("the supervisor passed no setup for the control plane");
    }
}

}  // namespace

PlaneSetup receive_plane_setup() {
    if (!has_channel()) {
        throw Failure("this program is one part of the router; start the router with `xylem run`");
    }
    if (recv(own_channel, &own_launch, sizeof own_launch, MSG_DONTWAIT | MSG_TRUNC) != sizeof own_launch ||
        own_launch.version != Launch().version) {
        throw Failure(
            "the supervisor is of another release; install all of xylem from one, and start it anew");
    }
    die_with_supervisor();
    return own_launch.setup;
}

ControlSetup receive_control_setup() {
    forbid_core_dumps();
    const Descriptor file(std::exchange(own_launch.control_setup, -1));
    ControlLaunch fixed;
    read_exactly(file, &fixed, sizeof fixed);
    ControlSetup setup{.seed = fixed.seed,
                       .config = std::string(fixed.config_size, '\0'),
                       .control_socket = Descriptor(fixed.control_socket),
                       .metrics_listener = Descriptor(fixed.metrics_listener),
                       .admin_listener = Descriptor(fixed.admin_listener),
                       .supervisor = Descriptor(fixed.supervisor),
                       .host_interface = fixed.host_interface.data(),
                       .supervisor_pid = own_launch.supervisor,
                       .dataplane_pid = fixed.dataplane,
                       .crashes = fixed.crashes};
    explicit_bzero(fixed.seed.data(), fixed.seed.size());
    while (setup.peer_listeners.size() < fixed.peer_listener_count) {
        int listener = -1;
        read_exactly(file, &listener, sizeof listener);
        setup.peer_listeners.emplace_back(listener);
    }
    read_exactly(file, setup.config.data(), setup.config.size());
    return setup;
}

void drop_privileges(const PlaneSetup& setup) {
    become_user(setup.user, setup.group);
    die_with_supervisor();
}

void report_ready() {
    if (send(own_channel, &ready_report, 1, MSG_NOSIGNAL) != 1) {
        fail_with_errno("cannot reach the supervisor");
    }
}

void report_failure(std::string_view text) noexcept {
    std::array<char, max_report_size> report{failure_report};
    const std::size_t size = text.copy(&report[1], report.size() - 1);
    if (!has_channel() || send(own_channel, report.data(), size + 1, MSG_NOSIGNAL | MSG_DONTWAIT) < 0) {
        dprintf(STDERR_FILENO, "%s: %.*s\n", program_invocation_short_name, static_cast<int>(size),
                &report[1]);
    }
}

}  // namespace xylem
