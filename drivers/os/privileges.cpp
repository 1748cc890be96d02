#include "drivers/os/privileges.hpp"

#include <fmt/core.h>
#include <grp.h>
#include <linux/capability.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <filesystem>
#include <thread>

#include "common/failure.hpp"
#include "common/time.hpp"

namespace xylem {
namespace {

using Capabilities = std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3>;

bool exchange_capabilities(long call, Capabilities& sets) noexcept {
    __user_cap_header_struct header{.version = _LINUX_CAPABILITY_VERSION_3};
    return syscall(call, &header, sets.data()) == 0;
}

std::atomic<pid_t> last_confined;

// Safe in a signal handler.
void confine_this_thread(int /*signal*/) noexcept {
    const int error = errno;
    Capabilities none{};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && exchange_capabilities(SYS_capset, none)) {
        last_confined = gettid();
    }
    errno = error;
}

// The kernel keeps both settings for each thread, and only the thread itself can change them.
void confine_all_threads() {
    struct sigaction action{};
    action.sa_handler = confine_this_thread;
    action.sa_flags = SA_RESTART;
    sigaction(SIGRTMAX, &action, nullptr);
    const Instant deadline = Clock::now() + 10s;
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/task")) {
        const pid_t thread = std::stoi(entry.path().filename());
        tgkill(getpid(), thread, SIGRTMAX);
        while (last_confined != thread && tgkill(getpid(), thread, 0) == 0) {
            if (Clock::now() > deadline) {
                throw Failure(fmt::format("thread {} did not give up its privileges", thread));
            }
            std::this_thread::sleep_for(100us);
        }
    }
}

}  // namespace

bool has_capability(int capability) noexcept {
    Capabilities sets{};
    return exchange_capabilities(SYS_capget, sets) &&
           (sets[CAP_TO_INDEX(capability)].effective & CAP_TO_MASK(capability)) != 0;
}

void pass_on_capabilities() noexcept {
    Capabilities sets{};
    if (geteuid() == 0 || !exchange_capabilities(SYS_capget, sets)) {
        return;
    }
    for (auto& set : sets) {
        set.inheritable = set.permitted;
    }
    exchange_capabilities(SYS_capset, sets);
    for (int capability = 0; capability <= CAP_LAST_CAP; ++capability) {
        prctl(PR_CAP_AMBIENT, PR_CAP_AMBIENT_RAISE, capability, 0, 0);  // Fails for those that we lack.
    }
}

void forbid_core_dumps() noexcept {
    const rlimit nothing{};
    setrlimit(RLIMIT_CORE, &nothing);
    prctl(PR_SET_DUMPABLE, 0, 0, 0, 0);
}

void become_user(uid_t user, gid_t group) {
    // The C library repeats these three calls on every thread.
    if (geteuid() != user && (setgroups(0, nullptr) != 0 || setresgid(group, group, group) != 0 ||
                              setresuid(user, user, user) != 0)) {
        fail_with_errno(fmt::format("cannot become user {}; set `user` to one that exists here", user));
    }
    confine_all_threads();
    forbid_core_dumps();
}

}  // namespace xylem
