#include "drivers/os/plane_process.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <csignal>
#include <cstring>

#include "common/failure.hpp"
#include "drivers/os/launch.hpp"
#include "drivers/os/privileges.hpp"

namespace xylem {
namespace {

Descriptor seal_control_setup(const ControlSetup& setup) {
    ControlLaunch fixed{.seed = setup.seed,
                        .control_socket = setup.control_socket.get(),
                        .metrics_listener = setup.metrics_listener.get(),
                        .admin_listener = setup.admin_listener.get(),
                        .supervisor = setup.supervisor.get(),
                        .dataplane = setup.dataplane_pid,
                        .crashes = setup.crashes,
                        .peer_listener_count = setup.peer_listeners.size(),
                        .config_size = setup.config.size()};
    setup.host_interface.copy(fixed.host_interface.data(), fixed.host_interface.size() - 1);
    Descriptor file(memfd_create("xylem-setup", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    const auto put = [&](const void* from, std::size_t size) {
        return write(file.get(), from, size) == static_cast<ssize_t>(size);
    };
    bool written = file && put(&fixed, sizeof fixed);
    explicit_bzero(fixed.seed.data(), fixed.seed.size());
    for (const Descriptor& listener : setup.peer_listeners) {
        const int number = listener.get();
        written = written && put(&number, sizeof number);
    }
    if (!written || !put(setup.config.data(), setup.config.size()) || lseek(file.get(), 0, SEEK_SET) != 0 ||
        fcntl(file.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) != 0) {
        fail_with_errno("cannot pass the control plane its setup");
    }
    return file;
}

std::vector<int> descriptors_of(const Launch& launch, const ControlSetup* control) {
    std::vector<int> numbers{launch.control_setup, launch.setup.shared_memory, launch.setup.control_bell,
                             launch.setup.fib_bell};
    for (const WorkerSetup& worker : launch.setup.workers) {
        numbers.insert(numbers.end(), {worker.worker_bell, worker.stream_bell, worker.host_queue});
    }
    for (const PortSetup& port : launch.setup.ports) {
        numbers.push_back(port.tap);
    }
    for (const SegmentSetup& segment : launch.setup.segments) {
        numbers.push_back(segment.tap);
    }
    if (control != nullptr) {
        numbers.insert(numbers.end(), {control->control_socket.get(), control->metrics_listener.get(),
                                       control->admin_listener.get(), control->supervisor.get()});
        for (const Descriptor& listener : control->peer_listeners) {
            numbers.push_back(listener.get());
        }
    }
    std::erase(numbers, -1);
    return numbers;
}

[[noreturn]] void become_plane(const std::filesystem::path& program, int channel,
                               const std::vector<int>& inherited) noexcept {
    prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0);
    setsid();  // The terminal's signals are for the supervisor, which stops the planes in order.
    dup2(channel, STDIN_FILENO);
    close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
    for (const int number : inherited) {
        fcntl(number, F_SETFD, 0);
    }
    std::signal(SIGHUP, SIG_IGN);
    std::signal(SIGPIPE, SIG_IGN);
    std::signal(SIGTERM, SIG_DFL);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, nullptr);
    pass_on_capabilities();
    execl(program.c_str(), program.c_str(), nullptr);
    report_failure(fmt::format("cannot start {}: {}", program.string(), std::strerror(errno)));
    _exit(1);
}

}  // namespace

PlaneProcess::PlaneProcess(const std::filesystem::path& program, const PlaneSetup& setup,
                           const ControlSetup* control)
    : name_(program.filename()) {
    std::array<int, 2> ends{};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()) != 0) {
        fail_with_errno("cannot start " + name_);
    }
    channel_ = Descriptor(ends[0]);
    const Descriptor far_end(ends[1]);
    const Descriptor secrets = control != nullptr ? seal_control_setup(*control) : Descriptor();
    const Launch launch{.supervisor = getpid(), .control_setup = secrets.get(), .setup = setup};
    const std::vector<int> inherited = descriptors_of(launch, control);
    if (send(channel_.get(), &launch, sizeof launch, MSG_NOSIGNAL) == sizeof launch) {
        pid_ = fork();
    }
    if (pid_ < 0) {
        fail_with_errno("cannot start " + name_);
    }
    if (pid_ == 0) {
        become_plane(program, far_end.get(), inherited);
    }
}

PlaneProcess::~PlaneProcess() {
    if (!ended()) {
        kill(pid_, SIGKILL);
        waitpid(pid_, nullptr, 0);
    }
}

void PlaneProcess::update() {
    // In this order, an ended process has no report left unread.
    if (int status = 0; !ended() && waitpid(pid_, &status, WNOHANG) == pid_) {
        status_ = status;
    }
    while (channel_) {
        std::array<char, max_report_size> report{};
        const ssize_t size = recv(channel_.get(), report.data(), report.size(), MSG_DONTWAIT);
        if (size < 0 && errno == ECONNRESET) {
            continue;  // It left its setup unread. What it reported comes next.
        }
        if (size < 0) {
            return;
        }
        if (size == 0) {
            channel_ = {};
        } else if (report[0] == ready_report) {
            ready_ = true;
        } else {
            failure_.assign(&report[1], size - 1);
        }
    }
}

void PlaneProcess::ask_to_stop() const noexcept {
    if (!ended()) {
        kill(pid_, SIGTERM);
    }
}

void PlaneProcess::kill_as_hung(Duration silence) {
    if (!ended()) {
        failure_ = fmt::format("it hung for {} s, and was killed", silence / 1s);
        kill(pid_, SIGKILL);
    }
}

bool PlaneProcess::was_killed() const noexcept {
    return failure_.empty() && status_ && WIFSIGNALED(*status_) && WTERMSIG(*status_) == SIGKILL;
}

std::string PlaneProcess::exit_reason() const {
    if (!failure_.empty()) {
        return fmt::format("{}: {}", name_, failure_);
    }
    if (!status_) {
        return fmt::format("{} did not become ready in time", name_);
    }
    if (WIFSIGNALED(*status_)) {
        return fmt::format("{} was ended by signal {} ({})", name_, WTERMSIG(*status_),
                           strsignal(WTERMSIG(*status_)));
    }
    return fmt::format("{} exited with status {}", name_, WEXITSTATUS(*status_));
}

}  // namespace xylem
