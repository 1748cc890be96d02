#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/socket.h>

#include "controlplane/cli/host/checks.hpp"
#include "controlplane/cli/host/first_config.hpp"
#include "controlplane/cli/host/xdp_features.hpp"
#include "drivers/os/privileges.hpp"
#include "drivers/port/port_claim.hpp"

namespace xylem {
namespace {

// Another error, such as a lack of privilege, comes from a kernel that has it.
bool kernel_has_af_xdp() {
    const Descriptor probe(socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0));
    return probe || errno != EAFNOSUPPORT;
}

void check_xdp_mode(Examination& exam, const EthernetInterface& interface, unsigned queues) {
    const std::string start =
        fmt::format("{}, with {} queue{},", interface.name, queues, queues == 1 ? "" : "s");
    const std::optional<XdpMode> mode = best_xdp_mode(interface.index);
    if (!mode) {
        exam.findings.ok("xdp", start + " takes AF_XDP; only Linux 6.3 and later say in which mode");
    } else if (*mode == XdpMode::generic) {
        exam.findings.add(
            "xdp", Verdict::note, start + " has only the kernel's generic XDP, which is slower",
            fmt::format(
                "name a card with native XDP in ports; if this is a bridge or VLAN, `ip -d link show {}` "
                "leads to the one below",
                interface.name));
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

void check_shared_port(Examination& exam, const EthernetInterface& interface) {
    Findings& findings = exam.findings;
    const std::string& name = interface.name;
    if (interface.mtu > max_shared_port_mtu) {
        findings.add(
            "xdp", Verdict::warning,
            fmt::format("{} gets no lanes, as its MTU of {} is more than AF_XDP takes", name, interface.mtu),
            fmt::format("run `ip link set {} mtu {}`, or make it a socket port or a dedicated one", name,
                        max_shared_port_mtu));
        return;
    }
    const ReceiveQueues queues = find_receive_queues(name);
    exam.shared_queues += queues.bindable;
    const bool is_ours = exam.router && std::ranges::count(exam.router->ports, name) != 0;
    if (!is_ours && is_claimed(interface)) {
        findings.add(
            "xdp", exam.if_taken(),
            fmt::format("{} is a port of {} xylem router", name, exam.is_router_unknown ? "a" : "another"),
            "stop the one that `sudo ss -xap src '@xylem/port/*'` shows, or take it out of ports");
        return;
    }
    if (has_capability(CAP_SYS_ADMIN) &&
        !findings.passes("xdp", [&] { refuse_foreign_programs(interface); })) {
        return;
    }
    check_xdp_mode(exam, interface, queues.bindable);
    if (queues.bindable < queues.all) {
        findings.add(
            "xdp", Verdict::warning,
            fmt::format("DPDK can bind only {} of the {} receive queues of {}, and lanes that hash to "
                        "the rest will not come up",
                        queues.bindable, queues.all, name),
            fmt::format("run `ethtool -L {0} rx 0 tx 0 combined {1}`, or else `ethtool -L {0} rx 1`", name,
                        queues.all));
    }
    check_link(exam, name);
}

}  // namespace

void check_shared_ports(Examination& exam) {
    const std::vector<PortConfig>& ports = exam.config.ports;
    const bool shares = std::ranges::any_of(ports, &PortConfig::is_shared);
    if (!kernel_has_af_xdp() && (shares || ports.empty())) {
        exam.findings.add(
            "xdp", shares ? Verdict::failure : Verdict::note, "this kernel has no AF_XDP for lanes",
            "boot one with CONFIG_XDP_SOCKETS, as `apt install linux-image-amd64` gives, or use "
            "only socket ports and dedicated ones");
        return;
    }
    if (const auto uplink = find_uplink(); ports.empty() && uplink) {
        exam.findings.add("xdp", Verdict::note, "there are no ports, so no peering gets a lane",
                          fmt::format("set `ports: [{}]`", *uplink));
    } else if (ports.empty()) {
        exam.findings.ok("xdp", "the kernel has AF_XDP, and no port uses it");
    }
    for (const PortConfig& port : ports) {
        if (port.socket) {
            exam.findings.passes("xdp", [&] {
                exam.findings.ok("xdp", find_ethernet_interface(port.interface).name +
                                            " is a socket port, and needs none");
                check_link(exam, port.interface);
            });
        } else if (port.is_shared()) {
            exam.findings.passes("xdp",
                                 [&] { check_shared_port(exam, find_ethernet_interface(port.interface)); });
        }
    }
}

}  // namespace xylem
