#include "controlplane/cli/host/machine.hpp"

#include <fmt/format.h>

#include <array>
#include <charconv>
#include <fstream>
#include <sstream>

#include "controlplane/config/text.hpp"

namespace xylem {

std::size_t leading_number(std::string_view text) noexcept {
    std::size_t number = 0;
    std::from_chars(text.data(), text.data() + text.size(), number);
    return number;
}

bool Machine::has(std::string_view file) const {
    std::error_code ignored;
    return exists(path(file), ignored);
}

std::string Machine::read(std::string_view file) const {
    std::string line;
    std::getline(std::ifstream(path(file)), line);
    return line;
}

std::string Machine::field(std::string_view file, std::string_view name) const {
    std::ifstream lines(path(file));
    for (std::string line; std::getline(lines, line);) {
        if (line.starts_with(name)) {
            return std::string(trim(std::string_view(line).substr(line.find(':') + 1)));
        }
    }
    return "";
}

std::vector<std::string> Machine::entries(std::string_view directory) const {
    std::vector<std::string> names;
    std::error_code error;  // A process may end while we list its descriptors.
    for (std::filesystem::directory_iterator each(path(directory), error); !error && each != end(each);
         each.increment(error)) {
        names.push_back(each->path().filename());
    }
    std::ranges::sort(names);
    return names;
}

bool Machine::has_cpu_flag(std::string_view flag) const {
    return fmt::format(" {} ", field("proc/cpuinfo", "flags")).find(fmt::format(" {} ", flag)) !=
           std::string::npos;
}

// Such as "0-3,8".
CpuSet Machine::cpu_list(std::string_view file) const {
    CpuSet cpus;
    std::istringstream ranges(read(file));
    for (std::string range; std::getline(ranges, range, ',');) {
        const std::size_t last = leading_number(range.substr(range.find('-') + 1));
        for (std::size_t cpu = leading_number(range); cpu <= last; ++cpu) {
            cpus.insert(static_cast<unsigned>(cpu));
        }
    }
    return cpus;
}

CpuSet Machine::online_cpus() const {
    return cpu_list("sys/devices/system/cpu/online");
}

CpuSet Machine::isolated_cpus() const {
    return cpu_list("sys/devices/system/cpu/isolated");
}

CpuSet Machine::siblings_of(unsigned cpu) const {
    CpuSet siblings =
        cpu_list(fmt::format("sys/devices/system/cpu/cpu{}/topology/thread_siblings_list", cpu));
    siblings.insert(cpu);
    return siblings;
}

CpuSet Machine::cpus_of_node(unsigned node) const {
    return cpu_list(fmt::format("sys/devices/system/node/node{}/cpulist", node));
}

CpuSet Machine::cores_for_workers(std::size_t count, std::optional<unsigned> node) const {
    const CpuSet near = node ? cpus_of_node(*node) : online_cpus();
    CpuSet taken = siblings_of(0);
    CpuSet chosen;
    for (const CpuSet& candidates : {isolated_cpus(), near}) {
        for (const unsigned cpu : candidates) {
            if (chosen.size() < count && near.contains(cpu) && !taken.contains(cpu)) {
                chosen.insert(cpu);
                taken.merge(siblings_of(cpu));
            }
        }
    }
    return chosen;
}

std::optional<unsigned> Machine::node_in(std::string_view file) const {
    const std::string node = read(file);
    if (node.empty() || node == "-1" || cpu_list("sys/devices/system/node/online").size() < 2) {
        return std::nullopt;
    }
    return static_cast<unsigned>(leading_number(node));
}

std::optional<unsigned> Machine::node_of_card(std::string_view address) const {
    return node_in(fmt::format("sys/bus/pci/devices/{}/numa_node", address));
}

std::optional<unsigned> Machine::node_of_interface(std::string_view name) const {
    // A virtio interface sits one level below its PCI device.
    const std::string own = fmt::format("sys/class/net/{}/device/numa_node", name);
    return node_in(has(own) ? own : fmt::format("sys/class/net/{}/device/../numa_node", name));
}

std::size_t Machine::memory_mib() const {
    return leading_number(field("proc/meminfo", "MemTotal")) / 1024;
}

HugePagePool Machine::huge_pages() const {
    return HugePagePool::from_meminfo(std::ifstream(path("proc/meminfo")));
}

std::size_t Machine::huge_kib_of(int pid) const {
    return leading_number(field(fmt::format("proc/{}/status", pid), "HugetlbPages"));
}

// By the names that descriptors link to.
std::set<std::string> Machine::sockets_on(Transport transport, std::uint16_t port) const {
    constexpr std::string_view listening = "0A";
    const bool is_tcp = transport == Transport::tcp;
    std::set<std::string> sockets;
    for (const char* family : {"", "6"}) {
        std::ifstream table(path(fmt::format("proc/net/{}{}", is_tcp ? "tcp" : "udp", family)));
        for (std::string line; std::getline(table, line);) {
            std::array<std::string, 10> columns;
            std::istringstream words(line);
            for (std::string& column : columns) {
                words >> column;
            }
            if (columns[1].ends_with(fmt::format(":{:04X}", port)) && (!is_tcp || columns[3] == listening)) {
                sockets.insert(fmt::format("socket:[{}]", columns[9]));
            }
        }
    }
    return sockets;
}

std::vector<PortHolder> Machine::holders_of(Transport transport, std::uint16_t port) const {
    const std::set<std::string> sockets = sockets_on(transport, port);
    std::vector<PortHolder> holders;
    for (const std::string& process : entries("proc")) {
        const auto pid = static_cast<int>(leading_number(process));
        const std::string descriptors = fmt::format("proc/{}/fd", pid);
        const auto is_wanted = [&](const std::string& number) {
            std::error_code ignored;
            return sockets.contains(read_symlink(path(descriptors) / number, ignored));
        };
        if (pid != 0 && std::ranges::any_of(entries(descriptors), is_wanted)) {
            holders.push_back({pid, read(fmt::format("proc/{}/comm", pid))});
        }
    }
    return holders;
}

}  // namespace xylem
