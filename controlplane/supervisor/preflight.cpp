#include "controlplane/supervisor/preflight.hpp"

#include <fmt/format.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sched.h>

#include "common/crypto/gcm.hpp"
#include "common/limits.hpp"
#include "drivers/os/privileges.hpp"
#include "drivers/port/pci.hpp"
#include "drivers/port/port_claim.hpp"

namespace xylem {
namespace {

// Trying is the only test: an isolated core is outside our affinity, and yet ours to take.
bool can_use_core(unsigned core, const cpu_set_t& usual) {
    cpu_set_t one{};
    CPU_SET(core, &one);
    const bool usable = sched_setaffinity(0, sizeof one, &one) == 0;
    sched_setaffinity(0, sizeof usual, &usual);
    return usable;
}

}  // namespace

void choose_user(const Config& config, Plan& plan) {
    plan.user = geteuid();
    plan.group = getegid();
    if (!config.user && plan.user != 0) {
        return;
    }
    const passwd* entry = getpwnam(config.user.value_or("xylem").c_str());
    if (entry == nullptr && !config.user) {
        entry = getpwnam("nobody");
    }
    if (entry == nullptr) {
        throw Failure(
            fmt::format("there is no user {0}; make it with `useradd --system {0}`, or set `user` "
                        "to another",
                        config.user.value_or("xylem")));
    }
    plan.user = entry->pw_uid;
    plan.group = entry->pw_gid;
}

void check_capabilities(const Config& config, const Plan& plan) {
    struct Need {
        bool needed;
        int capability;
        std::string_view name;
    };
    // Any other port can do without them, on sockets.
    const bool devices =
        std::ranges::any_of(config.ports, &PortConfig::is_dedicated) ||
        std::ranges::any_of(config.group.segments, [](const auto& each) { return !each.device.empty(); });
    const bool other_user = plan.user != geteuid();
    std::vector<std::string_view> missing;
    for (const Need& need :
         {Need{devices || config.host_interface || !config.group.segments.empty(), CAP_NET_ADMIN,
               "CAP_NET_ADMIN"},
          Need{devices, CAP_NET_RAW, "CAP_NET_RAW"}, Need{devices, CAP_SYS_ADMIN, "CAP_SYS_ADMIN"},
          Need{devices, CAP_IPC_LOCK, "CAP_IPC_LOCK"}, Need{other_user, CAP_SETUID, "CAP_SETUID"},
          Need{other_user, CAP_SETGID, "CAP_SETGID"}, Need{other_user, CAP_KILL, "CAP_KILL"}}) {
        if (need.needed && !has_capability(need.capability)) {
            missing.push_back(need.name);
        }
    }
    if (!missing.empty()) {
        throw Failure(fmt::format("the router lacks privileges; {}grant it {}",
                                  geteuid() == 0 ? "" : "run it as root with sudo, or ",
                                  fmt::join(missing, ", ")));
    }
}

std::vector<int> choose_cores(const Config& config) {
    cpu_set_t usual{};
    sched_getaffinity(0, sizeof usual, &usual);
    int last = -1;
    for (int core = 0; core < CPU_SETSIZE; ++core) {
        last = CPU_ISSET(core, &usual) ? core : last;
    }
    if (config.cores.empty()) {
        return {config.pin ? last : -1};
    }
    for (const unsigned core : config.cores) {
        if (!can_use_core(core, usual)) {
            throw Failure(
                fmt::format("there is no core {} to run on; in workers.cores, name those that `lscpu "
                            "-e` shows, such as {}",
                            core, last));
        }
    }
    return {config.cores.begin(), config.cores.end()};
}

std::filesystem::path find_program(std::string_view name) {
    const std::filesystem::path here = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    const std::filesystem::path installed = here.parent_path() / "libexec/xylem";
    for (const std::filesystem::path& directory : {here, installed}) {
        if (access((directory / name).c_str(), X_OK) == 0) {
            return directory / name;
        }
    }
    throw Failure(fmt::format("cannot run {}; build or install it beside xylem, or in {}",
                              (here / name).string(), installed.string()));
}

Plan preflight(const Config& config) {
    Plan plan;
    require_aes_instructions();
    choose_user(config, plan);
    check_capabilities(config, plan);
    plan.cores = choose_cores(config);
    for (const PortConfig& port : config.ports) {
        if (is_pci_device(port.device)) {
            require_pci_device(std::string(device_name(port.device)));
        }
        if (!port.is_dedicated() && !port.is_wildcard()) {
            find_interface(port.interface);
        }
    }
    for (const SegmentConfig& segment : config.group.segments) {
        if (is_pci_device(segment.device)) {
            require_pci_device(std::string(device_name(segment.device)));
        }
    }
    plan.dataplane_program = find_program("xylem-dataplane");
    plan.control_program = find_program("xylem-control");
    return plan;
}

std::size_t automatic_host_mtu(std::optional<std::size_t> smallest_port_mtu) noexcept {
    return smallest_port_mtu ? std::max(*smallest_port_mtu, min_host_mtu + lane_overhead) - lane_overhead
                             : max_host_mtu;
}

}  // namespace xylem
