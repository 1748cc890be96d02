#include "drivers/port/eal.hpp"

#include <bpf/libbpf.h>
#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_log.h>
#include <sched.h>

#include <array>
#include <cstdlib>
#include <deque>
#include <fstream>
#include <mutex>
#include <utility>
#include <vector>

#include "common/failure.hpp"
#include "common/log.hpp"
#include "drivers/port/budget.hpp"

namespace xylem {
namespace {

class Complaints {
public:
    void add(std::string_view text) {
        text = text.substr(0, text.find('\n'));
        write_log(LogLevel::debug, text);
        const std::lock_guard lock(mutex_);
        if (const std::size_t at = text.find(kernel_prefix); at != std::string_view::npos) {
            from_kernel_ = text.substr(at + kernel_prefix.size());
        }
        lines_.emplace_back(text);
        if (lines_.size() > 3) {
            lines_.pop_front();
        }
    }

    std::string take() {
        const std::lock_guard lock(mutex_);
        std::string joined;
        for (const std::string& line : std::exchange(lines_, {})) {
            joined += "; " + line;
        }
        return from_kernel_.empty() ? joined : "; the kernel says: " + std::exchange(from_kernel_, {});
    }

private:
    // libbpf passes on a driver's reason to refuse XDP, which says more than all that DPDK makes of it.
    static constexpr std::string_view kernel_prefix = "Kernel error message: ";

    std::mutex mutex_;
    std::string from_kernel_;
    std::deque<std::string> lines_;
};

Complaints& complaints() {
    static Complaints instance;
    return instance;
}

void capture_logs() {
    const cookie_io_functions_t to_complaints{.write = [](void*, const char* text, std::size_t size) {
        complaints().add({text, size});
        return static_cast<ssize_t>(size);
    }};
    rte_openlog_stream(fopencookie(nullptr, "w", to_complaints));
    libbpf_set_print([](libbpf_print_level level, const char* format, va_list arguments) {
        if (std::array<char, 256> text{};
            level == LIBBPF_WARN && std::vsnprintf(text.data(), text.size(), format, arguments) > 0) {
            complaints().add(text.data());
        }
        return 0;
    });
}

// EAL pins the thread that starts it. Given every CPU that we may use, it changes nothing.
std::string lcore_on_allowed_cpus() {
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof allowed, &allowed);
    std::string cpus;
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET(cpu, &allowed)) {
            cpus += (cpus.empty() ? "" : ",") + std::to_string(cpu);
        }
    }
    return "0@(" + cpus + ")";
}

bool use_huge_pages(const EalSetup& setup) {
    const auto pool = HugePagePool::from_meminfo(std::ifstream("/proc/meminfo"));
    const std::size_t needed = pool.pages_for(setup.memory_mib);
    if (setup.huge_pages == HugePages::off || pool.free >= needed) {
        return setup.huge_pages != HugePages::off;
    }
    const std::string shortage = fmt::format(
        "the ports need {} huge pages, and {} are free; raise the sysctl vm.nr_hugepages by {}, or set "
        "workers.huge_pages to false",
        needed, pool.free, needed - pool.free);
    if (setup.huge_pages == HugePages::on) {
        throw Failure(shortage);
    }
    log(LogLevel::info, "going on without huge pages: {}", shortage);
    return false;
}

std::vector<std::string> command_line(const EalSetup& setup) {
    std::vector<std::string> words{"xylem", "--no-telemetry", "--log-level=*:4", "--lcores",
                                   lcore_on_allowed_cpus()};
    if (use_huge_pages(setup)) {  // They are taken as pools are made, each on its port's NUMA node.
        words.emplace_back("--in-memory");
    } else {  // Ordinary pages have no fixed physical address, so a card then needs an IOMMU.
        words.insert(words.end(),
                     {"--no-huge", "--no-shconf", "--iova-mode=va", "-m", std::to_string(setup.memory_mib)});
    }
    if (setup.pci_devices.empty()) {
        words.emplace_back("--no-pci");
    }
    for (const std::string& device : setup.pci_devices) {
        words.insert(words.end(), {"--allow", device});
    }
    return words;
}

}  // namespace

void start_eal(const EalSetup& setup) {
    capture_logs();
    // Without shared configuration, EAL does without a runtime directory that it cannot make.
    setenv("RUNTIME_DIRECTORY", "/proc/self/none", 1);
    static std::vector<std::string> words;  // EAL keeps pointers into them.
    words = command_line(setup);
    std::vector<char*> arguments;
    arguments.reserve(words.size());
    for (std::string& word : words) {
        arguments.push_back(word.data());
    }
    if (rte_eal_init(static_cast<int>(arguments.size()), arguments.data()) < 0) {
        fail_in_dpdk("cannot start DPDK", rte_errno);
    }
    if (setup.pci_devices.empty()) {  // Otherwise they say why a card did not come up.
        complaints().take();
    }
}

void fail_in_dpdk(const std::string& action, int error) {
    throw Failure(action + ": " + rte_strerror(std::abs(error)) + complaints().take());
}

}  // namespace xylem
