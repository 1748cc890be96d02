// xylem-dataplane: opens the ports, starts the workers, and then looks after the ports and reloads.

#include <poll.h>
#include <rte_lcore.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>

#include <csignal>
#include <future>
#include <thread>

#include "common/crypto/gcm.hpp"
#include "common/failure.hpp"
#include "common/shm/region.hpp"
#include "dataplane/port/exception/bridge.hpp"
#include "dataplane/worker/open_devices.hpp"
#include "dataplane/worker/worker.hpp"
#include "drivers/os/plane.hpp"
#include "drivers/os/reloaded.hpp"

namespace xylem {
namespace {

void pin_to(int core) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(core, &cpus);
    if (sched_setaffinity(0, sizeof cpus, &cpus) != 0) {
        fail_with_errno(fmt::format("cannot pin a worker to core {}; check workers.cores", core));
    }
}

// From Linux 6.12, a thread with a short time slice need not wait out a longer one when it wakes. Its share
// of the core stays the same.
void ask_for_short_slices() {
    struct {
        std::uint32_t size, policy;
        std::uint64_t flags;
        std::int32_t nice;
        std::uint32_t priority;
        std::uint64_t runtime_ns, deadline_ns, period_ns;
    } attributes{};
    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) == 0 &&
        attributes.policy == SCHED_OTHER) {
        attributes.runtime_ns = 200'000;
        syscall(SYS_sched_setattr, 0, &attributes, 0);
    }
}

// Returns once the worker is running. It runs until the process ends.
void start_worker(const PlaneSetup& setup, SharedMemory& memory, WorkerSet& workers, const OpenDevices& open,
                  std::size_t index) {
    std::promise<void> promise;
    std::future<void> started = promise.get_future();
    std::thread([&setup, &memory, &workers, &open, index, promise = std::move(promise)]() mutable {
        std::unique_ptr<Worker> worker;
        try {
            pthread_setname_np(pthread_self(), fmt::format("worker-{}", index).c_str());
            if (setup.workers[index].core >= 0) {
                pin_to(setup.workers[index].core);  // First, so that its memory is near it.
            }
            if (!setup.spin) {
                ask_for_short_slices();
            }
            if (!open.empty()) {
                rte_thread_register();  // For a cache of mbufs.
            }
            thread_gcm() = unshared_gcm();
            worker = std::make_unique<Worker>(setup, memory, workers, open.devices(), index);
            promise.set_value();
        } catch (...) {
            return promise.set_exception(std::current_exception());
        }
        worker->run();
    }).detach();
    started.get();
}

void start_bridge(const PlaneSetup& setup, SharedMemory& memory, ExceptionRings& rings) {
    std::thread thread([bridge = std::make_unique<ExceptionBridge>(setup, memory, rings)] { bridge->run(); });
    pthread_setname_np(thread.native_handle(), "exceptions");
    thread.detach();
}

// `running` has the TAPs that the workers use, which are closed once none does.
void apply_reload(PlaneSetup& running, const PlaneSetup& changed, SharedMemory& memory, WorkerSet& workers) {
    set_log_level(changed.log_level);
    workers.publish_reload(changed);
    for (std::size_t index = 0; index < workers.size(); ++index) {
        while (workers.pending_reload(index) != nullptr) {
            Doorbell(memory.workers[index].worker_sleep, running.workers[index].worker_bell).ring();
            std::this_thread::sleep_for(200us);
        }
    }
    for (const SegmentSetup& segment : std::exchange(running.segments, changed.segments)) {
        const Descriptor unused(segment.tap);
    }
}

// Until a signal asks us to stop.
void tend(PlaneSetup running, SharedMemory& memory, WorkerSet& workers, OpenDevices& open,
          const Descriptor& signals, NetlinkWatch& changes) {
    std::array<pollfd, 3> sources{
        {{signals.get(), POLLIN}, {changes.fd(), POLLIN, POLLIN}, {STDIN_FILENO, POLLIN}}};
    while (sources[0].revents == 0) {
        if (sources[1].revents != 0) {
            changes.drain();
            open.follow_kernel();
        }
        if (const auto changed = sources[2].revents != 0 ? receive_new_setup(sources[2].fd) : std::nullopt) {
            apply_reload(running, *changed, memory, workers);
        }
        poll(sources.data(), sources.size(), static_cast<int>(open.look_after() / 1ms));
    }
}

Descriptor catch_stop_signal() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, nullptr);
    return Descriptor(signalfd(-1, &signals, SFD_CLOEXEC));
}

// Nothing is torn down: workers use it to the last, the kernel frees it, and the supervisor takes the
// filters off, which needs the privileges that we have given up.
[[noreturn]] void run() {
    const PlaneSetup setup = receive_plane_setup();
    start_log("dataplane", setup.log_level);
    const Descriptor signals = catch_stop_signal();
    const Region region = Region::attach(Descriptor(setup.shared_memory));
    NetlinkWatch changes(NetlinkWatch::Subject::addresses);
    OpenDevices open(setup, *region);
    WorkerSet workers(setup.worker_count);
    try {
        for (std::size_t index = 0; index < setup.worker_count; ++index) {
            start_worker(setup, *region, workers, open, index);
        }
        if (ExceptionRings* rings = open.devices().exceptions) {
            start_bridge(setup, *region, *rings);
        }
        if (Fib* fib = open.fib()) {
            std::thread thread([&, fib] { fib->follow(region->group, setup.fib_bell); });
            pthread_setname_np(thread.native_handle(), "fib");
            thread.detach();
        }
        drop_privileges(setup);
        report_ready();
        tend(setup, *region, workers, open, signals, changes);
    } catch (const std::exception& failure) {
        report_failure(failure.what());
        _exit(1);
    }
    _exit(0);
}

}  // namespace
}  // namespace xylem

int main() {
    try {
        xylem::run();
    } catch (const std::exception& failure) {
        xylem::report_failure(failure.what());
        return 1;
    }
}
