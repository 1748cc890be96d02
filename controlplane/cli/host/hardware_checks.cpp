#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>
#include <map>

#include "common/crypto/gcm.hpp"
#include "controlplane/cli/host/checks.hpp"
#include "drivers/port/pci.hpp"

namespace xylem {
namespace {

constexpr std::string_view pci_directory = "sys/bus/pci/devices";

// Of dedicated ports, then of segments.
std::vector<std::string> devices_of(const Config& config) {
    std::vector<std::string> devices;
    std::ranges::transform(config.ports, std::back_inserter(devices), &PortConfig::device);
    std::ranges::transform(config.group.segments, std::back_inserter(devices), &SegmentConfig::device);
    std::erase(devices, "");
    return devices;
}

std::vector<std::string> cards_of(const Config& config) {
    std::vector<std::string> cards;
    for (const std::string& device : devices_of(config)) {
        if (is_pci_device(device)) {
            cards.emplace_back(device_name(device));
        }
    }
    return cards;
}

CpuSet pinned_cores(const Examination& exam) {
    CpuSet pinned;
    std::ranges::copy_if(exam.cores, std::inserter(pinned, pinned.end()), [](int core) { return core >= 0; });
    return pinned;
}

std::string better_cores(const Examination& exam, std::optional<unsigned> node) {
    const CpuSet cores = exam.machine.cores_for_workers(exam.cores.size(), node);
    return cores.empty() ? "leave out workers.cores, and set `workers.pin: false`"
                         : fmt::format("set `workers.cores: [{}]`", fmt::join(cores, ", "));
}

std::string interface_of(const Examination& exam, const PortConfig& port) {
    return port.is_wildcard() ? exam.uplink.value_or(port.interface) : port.interface;
}

std::optional<unsigned> node_of_port(const Examination& exam, const PortConfig& port) {
    return port.is_dedicated() ? exam.machine.node_of_card(device_name(port.device))
                               : exam.machine.node_of_interface(interface_of(exam, port));
}

std::string kernel_arguments_fix(std::string_view arguments) {
    return fmt::format("add `{}` to GRUB_CMDLINE_LINUX in /etc/default/grub, run `update-grub` and reboot",
                       arguments);
}

void check_spinning_cores(Examination& exam, const CpuSet& pinned) {
    const CpuSet isolated = exam.machine.isolated_cpus();
    if (!std::ranges::includes(isolated, pinned)) {
        exam.findings.add("cores", Verdict::note, "the kernel may run other work on the workers' cores",
                          kernel_arguments_fix(fmt::format("isolcpus={}", fmt::join(pinned, ","))) +
                              (exam.config.cores.empty() ? ", with that core in workers.cores" : ""));
    }
    for (const unsigned core : pinned) {
        const std::string file = fmt::format("sys/devices/system/cpu/cpu{}/cpufreq/scaling_governor", core);
        if (const std::string governor = exam.machine.read(file);
            !governor.empty() && governor != "performance") {
            exam.findings.add("cores", Verdict::note,
                              fmt::format("core {} has the frequency governor {}", core, governor),
                              fmt::format("run `echo performance > /{}`", file));
        }
    }
}

// VFIO opens a group only if no kernel driver can make another of its devices write to memory.
void check_iommu_group(Examination& exam, const std::string& card, const std::string& group) {
    constexpr std::array harmless{"", "vfio-pci", "pci-stub", "pcieport"};
    std::vector<std::string> in_the_way = exam.machine.entries(group + "/devices");
    std::erase_if(in_the_way, [&](const std::string& other) {
        return other == card ||
               std::ranges::count(harmless, pci_driver(other, exam.machine.path(pci_directory))) != 0;
    });
    if (in_the_way.empty()) {
        exam.findings.ok("iommu", card + " is behind an IOMMU, in a group that VFIO can take");
        return;
    }
    exam.findings.add(
        "iommu", Verdict::failure,
        fmt::format("{} shares its IOMMU group with {}, which the kernel drives", card,
                    fmt::join(in_the_way, ", ")),
        fmt::format("move the card to another slot or, if the server can do without the rest, run "
                    "`dpdk-devbind.py --bind vfio-pci {}`",
                    fmt::join(in_the_way, " ")));
}

std::string iommu_fix(const Machine& machine) {
    if (machine.has_cpu_flag("hypervisor")) {
        return "give the virtual machine an IOMMU";
    }
    // The kernel uses AMD's unasked.
    return machine.field("proc/cpuinfo", "vendor_id") == "GenuineIntel"
               ? "enable VT-d in the firmware, " + kernel_arguments_fix("intel_iommu=on iommu=pt")
               : "enable the IOMMU in the firmware";
}

void check_iommu(Examination& exam, const std::string& card, const std::string& driver) {
    const Machine& machine = exam.machine;
    const std::string group = fmt::format("{}/{}/iommu_group", pci_directory, card);
    const bool has_iommu = machine.has(group) && machine.read(group + "/name") != "vfio-noiommu";
    const bool is_uio = driver.find("uio") != std::string::npos;
    if (has_iommu && !is_uio) {
        check_iommu_group(exam, card, group);
        return;
    }
    const std::string text =
        is_uio ? fmt::format("{} is on {}, which uses no IOMMU", card, driver) : card + " has no IOMMU";
    const std::string fix =
        has_iommu ? fmt::format("run `dpdk-devbind.py --bind vfio-pci {}`", card) : iommu_fix(machine);
    if (!is_uio && driver != "vfio-pci") {
        exam.findings.add("iommu", Verdict::failure, text + ", so vfio-pci will refuse it",
                          fix +
                              "; or do without, by `modprobe vfio-pci; echo 1 > "
                              "/sys/module/vfio/parameters/enable_unsafe_noiommu_mode` and huge pages");
    } else if (exam.config.huge_pages != true) {
        exam.findings.add("iommu", exam.config.huge_pages.has_value() ? Verdict::failure : Verdict::warning,
                          text + ", so it works only with huge pages",
                          "set `workers.huge_pages: true`; or " + fix);
    } else {
        exam.findings.add("iommu", Verdict::warning, text + ", so it can write to any memory", fix);
    }
}

std::size_t needed_mib(const Examination& exam) {
    const Config& config = exam.config;
    const auto is_dedicated = [](const SegmentConfig& each) { return !each.device.empty(); };
    const std::size_t ports_with_own_queues =
        exam.socket_ports + std::ranges::count_if(config.ports, &PortConfig::is_dedicated);
    return MemoryBudget{.shared_queues = exam.shared_queues + (config.host_memif ? 1 : 0),
                        .dedicated_queues = ports_with_own_queues * exam.cores.size() +
                                            std::ranges::count_if(config.group.segments, is_dedicated),
                        .cards = cards_of(config).size(),
                        .max_routes = config.has_group() ? config.group.max_routes : 0}
        .mib();
}

// Only a card's own buffers are placed by node.
void check_huge_pages_near_cards(Examination& exam, const HugePagePool& pool) {
    const std::size_t each = pool.pages_for(exam.cores.size() * queue_memory_mib(max_jumbo_mtu, true));
    std::map<unsigned, std::size_t> needs;
    for (const std::string& card : cards_of(exam.config)) {
        if (const auto node = exam.machine.node_of_card(card)) {
            needs[*node] += each;
        }
    }
    for (const auto& [node, needed] : needs) {
        const std::string directory =
            fmt::format("sys/devices/system/node/node{}/hugepages/hugepages-{}kB", node, pool.size_kib);
        const std::size_t free = leading_number(exam.machine.read(directory + "/free_hugepages"));
        const std::size_t total = leading_number(exam.machine.read(directory + "/nr_hugepages"));
        if (free < needed) {
            exam.findings.add(
                "numa", Verdict::warning,
                fmt::format("the cards on node {} want {} huge pages there, and {} are free", node, needed,
                            free),
                fmt::format("run `echo {} > /{}/nr_hugepages`", total + needed - free, directory));
        }
    }
}

}  // namespace

void check_cpu(Examination& exam) {
    if (!exam.findings.passes("cpu", require_aes_instructions)) {
        return;
    }
    const Machine& machine = exam.machine;
    const std::string model = machine.field("proc/cpuinfo", "model name");
    if (machine.has_cpu_flag("avx2")) {
        exam.findings.ok("cpu", fmt::format("{} has AES-NI, AVX2{}", model,
                                            machine.has_cpu_flag("vaes") ? " and VAES" : ", but no VAES"));
    } else if (machine.has_cpu_flag("hypervisor")) {
        exam.findings.add("cpu", Verdict::note,
                          model + " has AES-NI, but shows no AVX2, so sealing is slower",
                          "give the virtual machine the host's CPU model, as QEMU's `-cpu host` does");
    } else {
        exam.findings.ok("cpu", model + " has AES-NI, but no AVX2");
    }
}

void check_gcm(Examination& exam) {
    exam.findings.passes("gcm", [&] {
        exam.findings.ok("gcm", fmt::format("AES-GCM runs on the {} code of ipsec-mb {}", thread_gcm().name,
                                            ipsec_mb_version()));
    });
}

void check_cores(Examination& exam) {
    const CpuSet pinned = pinned_cores(exam);
    const std::size_t online = exam.machine.online_cpus().size();
    const bool spins = exam.config.idle == IdleMode::spin;
    if (spins && exam.cores.size() >= online) {
        exam.findings.add(
            "cores", Verdict::warning,
            "workers spin on every core, which leaves none for the control plane and the kernel",
            online > 1 ? better_cores(exam, {}) : "set `workers.idle: sleep`");
        return;
    }
    for (const unsigned core : pinned) {
        for (const unsigned sibling : exam.machine.siblings_of(core)) {
            if (sibling > core && pinned.contains(sibling)) {
                const auto& ports = exam.config.ports;
                exam.findings.add(
                    "cores", Verdict::warning,
                    fmt::format("cores {} and {} are threads of one physical core", core, sibling),
                    better_cores(exam, ports.empty() ? std::nullopt : node_of_port(exam, ports[0])));
                return;
            }
        }
    }
    exam.findings.ok("cores", pinned.empty() ? fmt::format("one worker, on any of {}", online)
                                             : fmt::format("a worker on each of [{}], out of {}",
                                                           fmt::join(pinned, ", "), online));
    if (spins) {
        check_spinning_cores(exam, pinned);
    }
}

void check_cards(Examination& exam) {
    const std::vector<std::string> cards = cards_of(exam.config);
    if (cards.empty()) {
        exam.findings.ok("iommu", "not needed, as DPDK takes no card from the kernel");
    }
    const std::filesystem::path devices = exam.machine.path(pci_directory);
    for (const std::string& card : cards) {
        const std::string driver = pci_driver(card, devices);
        if (exam.findings.passes("driver", [&] { require_pci_device(card, devices); })) {
            exam.findings.ok("driver", fmt::format("{} is bound to {}", card, driver));
        }
        if (!is_bifurcated(driver) && exam.machine.has(fmt::format("{}/{}", pci_directory, card))) {
            check_iommu(exam, card, driver);
        }
    }
}

void check_numa(Examination& exam) {
    const CpuSet pinned = pinned_cores(exam);
    bool is_placed = false;
    for (const PortConfig& port : exam.config.ports) {
        const auto node = node_of_port(exam, port);
        if (!node) {
            continue;
        }
        is_placed = true;
        const std::string place = fmt::format("{} is on node {}", interface_of(exam, port), *node);
        CpuSet far;
        std::ranges::set_difference(pinned, exam.machine.cpus_of_node(*node), std::inserter(far, far.end()));
        if (pinned.empty()) {
            exam.findings.add("numa", Verdict::note, place + ", and the worker may run on another",
                              better_cores(exam, node));
        } else if (!far.empty()) {
            exam.findings.add("numa", Verdict::warning,
                              fmt::format("{}, but the workers on [{}] are not", place, fmt::join(far, ", ")),
                              better_cores(exam, node));
        } else {
            exam.findings.ok("numa", place + ", as the workers are");
        }
    }
    if (!is_placed) {
        exam.findings.ok("numa", "no port is nearer to some cores than to others");
    }
}

void check_huge_pages(Examination& exam) {
    const HugePagePool pool = exam.machine.huge_pages();
    const std::size_t needed = pool.pages_for(needed_mib(exam));
    if (exam.config.huge_pages == false || needed == 0) {
        exam.findings.ok("huge_pages", needed == 0 ? "not needed without ports or a group"
                                                   : "not used, as workers.huge_pages is false");
        return;
    }
    const std::size_t held =
        exam.router ? exam.machine.huge_kib_of(exam.router->dataplane) / pool.size_kib : 0;
    const std::size_t usable = pool.free + held;
    const std::string text = fmt::format("the router needs {} pages of {} MiB, and {} are free{}", needed,
                                         pool.size_kib / 1024, usable, held != 0 ? " or its own" : "");
    if (usable < needed) {
        exam.findings.add("huge_pages", exam.config.huge_pages.has_value() ? Verdict::failure : Verdict::note,
                          text,
                          fmt::format("run `sysctl vm.nr_hugepages={} | tee /etc/sysctl.d/60-xylem.conf`",
                                      pool.total + needed - usable));
        return;
    }
    exam.findings.ok("huge_pages", text);
    if (held == 0) {
        check_huge_pages_near_cards(exam, pool);
    }
}

}  // namespace xylem
