#include "controlplane/supervisor/supervisor.hpp"

#include <fcntl.h>
#include <nlohmann/json.hpp>
#include <sys/resource.h>
#include <sys/socket.h>

#include "common/address.hpp"
#include "controlplane/config/node.hpp"
#include "controlplane/supervisor/planes.hpp"
#include "drivers/io/backoff.hpp"
#include "drivers/os/privileges.hpp"

namespace xylem {
namespace {

// After so many short runs in a row, what a control plane takes over may be what ends it.
constexpr unsigned max_control_faults = 4;
constexpr Duration port_retry_delay = 200ms;
constexpr Duration stable_uptime = 1min;
constexpr rlim_t wanted_descriptors = 4 * max_peers;

void prepare_process() {
    forbid_core_dumps();
    // Were a standard stream closed, the next socket would take its number, and the log's lines.
    Descriptor filler(open("/dev/null", O_RDWR));
    while (filler && filler.get() <= STDERR_FILENO) {
        filler = Descriptor(dup(filler.release()));
    }
    rlimit limit{};
    getrlimit(RLIMIT_NOFILE, &limit);
    const rlimit wanted{wanted_descriptors, wanted_descriptors};
    if (limit.rlim_max >= wanted_descriptors || setrlimit(RLIMIT_NOFILE, &wanted) != 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

// Answers one waiting client of the control socket with an error.
void refuse_client(int listener, const std::string& error) {
    if (const Descriptor client{accept4(listener, nullptr, nullptr, SOCK_CLOEXEC)}) {
        // Closing over an unread request would reset the connection.
        constexpr timeval timeout{.tv_usec = 100'000};
        setsockopt(client.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout);
        std::array<char, 4096> request{};
        recv(client.get(), request.data(), request.size(), 0);
        const std::string line = dump_json({{"error", error}}, -1) + '\n';
        send(client.get(), line.data(), line.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
    }
}

std::string describe(const Config& config, const HostResources& resources) {
    return fmt::format(
        "{} is up as {}{}", config.name, format_address(address_of(resources.plane_setup().key)),
        config.host_memif       ? " on the memif at " + config.host_memif->string()
        : config.host_interface ? fmt::format(" on {}, MTU {}", *config.host_interface, resources.host_mtu())
                                : "");
}

void announce(const Config& config, const HostResources& resources, const ServiceManager& manager) {
    const std::string status = describe(config, resources);
    write_log(LogLevel::info, status);
    manager.ready(status);
    if (config.listen.empty() && config.peers.empty() && config.multicast.empty()) {
        log(LogLevel::info, "it has no peers yet; name some under `peers`, or use `xylem peers add`");
    }
}

class Supervisor {
public:
    Supervisor(const Config& config, const std::filesystem::path& file)
        : file_(file), plan_(preflight(config)), resources_(config, plan_) {}

    void run() {
        while (!signals_.stop_requested()) {
            Duration delay{};
            try {
                return run_planes();
            } catch (const PortFailure& failure) {
                write_log(LogLevel::debug, failure.what());
                delay = port_retry_delay;
            } catch (const Failure& failure) {
                if (!was_up_) {
                    throw;
                }
                delay = note_crash(failure.what(), "both planes");
            }
            resources_.reclaim_ports();
            wait_to_restart(delay);
        }
    }

private:
    CrashReport& crashes() noexcept { return resources_.control_setup().crashes; }

    // Until a stop is requested. The dataplane forwards on while a control plane is replaced.
    void run_planes() {
        Planes planes(signals_, resources_, manager_, file_);
        unsigned faults = 0;
        planes.start_dataplane(plan_.dataplane_program);
        for (planes.start_control(plan_.control_program); !signals_.stop_requested();
             planes.start_control(plan_.control_program)) {
            resources_.keep_state();
            was_up_ = true;
            ready_since_ = Clock::now();
            announce(resources_.config(), resources_, manager_);
            planes.watch();
            if (signals_.stop_requested()) {
                return;
            }
            faults =
                planes.control().was_killed() || Clock::now() > ready_since_ + stable_uptime ? 0 : faults + 1;
            if (faults == max_control_faults) {
                throw Failure(planes.control().exit_reason());
            }
            wait_to_restart(note_crash(planes.control().exit_reason(), "it"));
            resources_.remove_site_routes();
        }
    }

    // Gives the delay before the next start.
    Duration note_crash(const std::string& reason, std::string_view what) {
        crashes().add(reason, std::exchange(ready_since_, never), Clock::now());
        Duration delay{};
        if (crashes().streak == 0) {
            backoff_.reset();
        } else {
            delay = backoff_.next();
        }
        log(LogLevel::error, "{}; starting {} again in {} ms", reason, what, delay / 1ms);
        manager_.status("restarting after: " + reason);
        return delay;
    }

    // In a crash loop, nobody else would tell a command why the router is not there.
    void wait_to_restart(Duration time) {
        const int listener = crashes().is_loop() ? resources_.control_setup().control_socket.get() : -1;
        for (const Instant end = Clock::now() + time; Clock::now() < end && !signals_.stop_requested();) {
            signals_.wait(end, {listener});
            refuse_client(
                listener,
                fmt::format(
                    "the router is in a crash loop, and starts again in {:.1f} s; after {} restarts, {}",
                    in_seconds(end - Clock::now()), crashes().count, crashes().reason.data()));
        }
    }

    const std::filesystem::path& file_;
    ServiceManager manager_;
    Signals signals_{manager_};
    const Plan plan_;
    HostResources resources_;
    Backoff backoff_{100ms, 5s};
    bool was_up_ = false;
    Instant ready_since_ = never;
};

}  // namespace

void supervise(const Config& config, const std::filesystem::path& file) {
    start_log("xylem", config.log_level);
    prepare_process();
    Supervisor(config, file).run();
    log(LogLevel::info, "stopped");
}

}  // namespace xylem
