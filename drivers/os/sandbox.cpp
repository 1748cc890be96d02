#include "drivers/os/sandbox.hpp"

#include <fcntl.h>
#include <linux/netlink.h>
#include <sched.h>
#include <seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <memory>
#include <sstream>
#include <vector>

#include "common/failure.hpp"

namespace xylem {
namespace {

// With those of the C library's resolver, which reads files and loads modules.
constexpr const char* plain_calls =
    "brk madvise mmap mprotect mremap munmap "
    "exit exit_group futex get_robust_list membarrier restart_syscall rseq sched_getaffinity sched_yield "
    "set_robust_list "
    "rt_sigaction rt_sigprocmask rt_sigreturn rt_sigtimedwait sigaltstack "
    "clock_getres clock_gettime clock_nanosleep gettimeofday nanosleep time "
    "getcpu getegid geteuid getgid getpid getppid getrandom getrusage gettid getuid sysinfo uname "
    "epoll_create1 epoll_ctl epoll_pwait epoll_wait eventfd2 poll ppoll timerfd_create timerfd_settime "
    "close dup dup2 dup3 lseek pipe2 pread64 read readv write writev "
    "access faccessat faccessat2 fstat fstatfs getcwd getdents64 lstat newfstatat openat readlink readlinkat "
    "stat statx "
    "fsync renameat unlinkat "
    "accept4 bind connect getpeername getsockname getsockopt listen recvfrom recvmmsg recvmsg "
    "sendmmsg sendmsg sendto "
    "setsockopt shutdown";

scmp_arg_cmp argument_is(unsigned number, std::uint64_t value, std::uint64_t mask = UINT32_MAX) {
    return {number, SCMP_CMP_MASKED_EQ, mask, value};
}

}  // namespace

void enter_sandbox() {
    const std::unique_ptr<void, void (*)(void*)> filter(seccomp_init(SCMP_ACT_ERRNO(EPERM)), seccomp_release);
    const auto check = [](int result) {
        if (result < 0) {
            errno = -result;
            fail_with_errno("cannot set up the seccomp filter");
        }
    };
    const auto add = [&](const std::string& name, const std::vector<scmp_arg_cmp>& conditions = {},
                         std::uint32_t action = SCMP_ACT_ALLOW) {
        check(seccomp_rule_add_array(filter.get(), action, seccomp_syscall_resolve_name(name.c_str()),
                                     conditions.size(), conditions.data()));
    };
    check(filter ? seccomp_attr_set(filter.get(), SCMP_FLTATR_CTL_TSYNC, 1) : -ENOMEM);
    std::istringstream names(plain_calls);
    for (std::string name; names >> name;) {
        add(name);
    }
    // A filter cannot see clone3's flags, so the C library is made to fall back on clone.
    add("clone3", {}, SCMP_ACT_ERRNO(ENOSYS));
    add("clone", {argument_is(0, CLONE_THREAD, CLONE_THREAD)});
    add("tgkill", {argument_is(0, getpid())});
    add("prctl", {argument_is(0, PR_SET_NAME)});
    add("setpriority", {argument_is(0, PRIO_PROCESS), argument_is(1, 0)});
    add("socketpair", {argument_is(0, AF_UNIX)});
    // Not those that name a descriptor's owner, who is then sent a signal of the caller's choice.
    for (const int command : {F_DUPFD, F_DUPFD_CLOEXEC, F_GETFD, F_SETFD, F_GETFL, F_SETFL}) {
        add("fcntl", {argument_is(1, command)});
    }
    for (const int request : {FIONBIO, FIONREAD, SIOCGIFINDEX, SIOCGIFNAME, TCGETS}) {
        add("ioctl", {argument_is(1, request)});
    }
    add("prlimit64", {argument_is(0, 0), argument_is(2, 0, UINT64_MAX)});
    for (const int family : {AF_UNIX, AF_INET, AF_INET6}) {
        add("socket", {argument_is(0, family)});
    }
    add("socket", {argument_is(0, AF_NETLINK), argument_is(2, NETLINK_ROUTE)});
    check(seccomp_load(filter.get()));
}

}  // namespace xylem
