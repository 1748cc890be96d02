#include <fmt/format.h>

#include <sstream>

#include "controlplane/cli/host/checks.hpp"
#include "controlplane/supervisor/port_choice.hpp"
#include "drivers/port/port_claim.hpp"
#include "drivers/port/xdp_features.hpp"

namespace xylem {
namespace {

void check_xdp_mode(Examination& exam, const KernelLink& interface, unsigned queues) {
    const std::string start =
        fmt::format("{}, with {} queue{},", interface.name, queues, queues == 1 ? "" : "s");
    const std::optional<XdpMode> mode = best_xdp_mode(interface.index);
    if (!mode) {
        exam.findings.ok("xdp", start + " takes AF_XDP; only Linux 6.3 and later say in which mode");
    } else if (*mode == XdpMode::generic) {
        exam.findings.add("xdp", Verdict::note, start + " has only the kernel's generic XDP, which is slower",
                          "set `mode: auto` on this port");
    } else {
        exam.findings.ok("xdp", start + (*mode == XdpMode::zero_copy ? " has zero-copy AF_XDP"
                                                                     : " has native XDP, with a copy"));
    }
}

void check_link(Examination& exam, const std::string& name) {
    if (exam.machine.read(fmt::format("sys/class/net/{}/operstate", name)).ends_with("down")) {
        exam.findings.add("xdp", Verdict::warning, name + " has no link",
                          fmt::format("run `ip link set {} up`, and look at its cable", name));
    }
}

bool is_shared_already(const Examination& exam, const std::string& name) {
    return exam.router && std::ranges::count(exam.router->shared_ports, name) != 0;
}

// What the supervisor would find as it claimed the interface, as far as looking can tell.
void foresee_claim(const Examination& exam, const KernelLink& interface) {
    if (!exam.is_router_unknown && !is_shared_already(exam, interface.name)) {
        refuse_claimed(interface);
    }
    if (geteuid() == 0) {
        require_xdp_capabilities(interface);
        refuse_foreign_programs(interface);
    }
}

void check_shared_port(Examination& exam, const PortChoice& port) {
    const KernelLink interface = find_interface(port.interface);
    const ReceiveQueues queues = find_receive_queues(port.interface);
    exam.shared_queues += queues.bindable;
    const bool is_unproven = port.needs_zero_copy && !best_xdp_mode(interface.index);
    if (exam.router && !is_unproven && !is_shared_already(exam, port.interface)) {
        exam.findings.add("xdp", Verdict::note, "the running router does not use XDP on " + port.interface,
                          "mend what `xylem status` names, if anything, and restart it");
    } else if (is_unproven) {
        exam.findings.ok("xdp",
                         port.interface + " uses zero-copy AF_XDP if it proves to have it, or else sockets");
    } else {
        check_xdp_mode(exam, interface, queues.bindable);
    }
    if (queues.bindable < queues.all) {
        exam.findings.add(
            "xdp", Verdict::warning,
            fmt::format("DPDK can bind only {} of the {} receive queues of {}, and lanes that hash to "
                        "the rest will not come up",
                        queues.bindable, queues.all, port.interface),
            fmt::format("run `ethtool -L {0} rx 0 tx 0 combined {1}`, or else `ethtool -L {0} rx 1`",
                        port.interface, queues.all));
    }
}

void check_socket_port(Examination& exam, const PortChoice& port) {
    ++exam.socket_ports;
    std::istringstream lines(port.reason);
    std::string start = port.interface + (port.fell_back ? " falls back on sockets: " : " uses sockets: ");
    for (std::string line; std::getline(lines, line); start.clear()) {
        if (const std::size_t end = line.find("; "); end != std::string::npos) {
            exam.findings.add("xdp", port.fell_back ? Verdict::warning : Verdict::note,
                              start + line.substr(0, end), line.substr(end + 2));
        } else {
            exam.findings.ok("xdp", start + line);
        }
    }
}

}  // namespace

void check_ports(Examination& exam) {
    if (exam.config.ports.empty()) {
        exam.findings.add("xdp", Verdict::note, "there are no ports, so no peering gets a lane",
                          "set `ports: auto`");
    }
    for (const PortConfig& port : exam.config.ports) {
        if (!port.is_dedicated() && !port.is_wildcard() &&
            exam.findings.passes("xdp", [&] { find_interface(port.interface); })) {
            check_link(exam, port.interface);
        }
    }
    const auto claim = [&](const KernelLink& interface, bool /*needs_zero_copy*/) {
        foresee_claim(exam, interface);
    };
    for (const PortChoice& port : choose_ports(exam.config, exam.cores.size(), claim)) {
        if (port.kind == PortKind::shared) {
            check_shared_port(exam, port);
        } else if (port.kind == PortKind::socket) {
            check_socket_port(exam, port);
        }
    }
}

}  // namespace xylem
