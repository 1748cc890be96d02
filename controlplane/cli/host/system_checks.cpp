#include <fmt/format.h>
#include <net/if.h>
#include <netinet/in.h>
#include <pwd.h>

#include "common/address.hpp"
#include "common/crypto/identity.hpp"
#include "controlplane/cli/host/checks.hpp"
#include "controlplane/supervisor/preflight.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/os/in_use.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/os/sockets.hpp"

namespace xylem {
namespace {

struct Listener {
    std::string key;  // In the config.
    Transport transport = Transport::tcp;
    std::string host;
    std::uint16_t port = 0;
};

void check_key(Examination& exam) {
    const std::filesystem::path file = exam.config.key_file();
    std::optional<SecretKey> seed;
    if (access(file.c_str(), R_OK) != 0 && errno == EACCES) {
        return;  // The finding on privileges says so.
    }
    if (!exam.findings.passes("key", [&] { seed = read_key_file(file); })) {
        return;
    }
    using std::filesystem::perms;
    if (!seed) {
        exam.findings.ok("key", "the first start will make " + file.string());
    } else if ((status(file).permissions() & perms::others_read) != perms::none) {
        exam.findings.add("key", Verdict::warning, "others may read " + file.string(),
                          fmt::format("run `chmod 600 {}`", file.string()));
    } else {
        exam.findings.ok("key", "the address is " + format_address(address_of(Identity(*seed).key())));
    }
}

void check_host_interface(Examination& exam, const std::string& name) {
    if (exam.router && exam.router->host_interface == name) {
        exam.findings.ok("tun", name + " is this router's");
    } else if (!exam.machine.has("proc/sys/net/ipv6")) {
        exam.findings.add("tun", Verdict::failure, "this kernel has no IPv6",
                          "boot it without ipv6.disable=1, or set `host.interface: none`");
    } else if (exam.machine.read("proc/sys/net/ipv6/conf/default/disable_ipv6") == "1") {
        exam.findings.add("tun", Verdict::failure, "IPv6 is off for new interfaces",
                          "run `sysctl net.ipv6.conf.default.disable_ipv6=0`");
    } else if (if_nametoindex(name.c_str()) != 0) {
        exam.findings.add(
            "tun", exam.if_taken(), fmt::format("an interface named {} exists already", name),
            fmt::format("set host.interface to another name, or run `ip link delete {}`", name));
    } else {
        exam.findings.ok("tun", name + " can be made");
    }
}

std::vector<Listener> listeners_of(const Config& config) {
    std::vector<Listener> listeners;
    const auto add_service = [&](const char* key, const std::optional<ServiceAddress>& address) {
        if (address && address->path.empty()) {
            listeners.push_back({key, Transport::tcp, address->host, address->port});
        }
    };
    for (const PeerUri& uri : config.listen) {
        add_service("listen",
                    uri.scheme != Scheme::rns ? std::optional(service_address_of(uri)) : std::nullopt);
    }
    if (!config.ports.empty()) {
        listeners.push_back({"lane.port", Transport::udp, "::", config.lane_port});
    }
    add_service("metrics.listen", config.metrics_listen);
    add_service("admin.listen", config.admin_listen);
    for (const rns::InterfaceConfig& each : config.reticulum.interfaces) {
        if (each.type == rns::InterfaceType::tcp_server || each.type == rns::InterfaceType::udp) {
            listeners.push_back({"reticulum.interfaces",
                                 each.type == rns::InterfaceType::udp ? Transport::udp : Transport::tcp,
                                 each.listen.host + (each.listen.zone.empty() ? "" : "%") + each.listen.zone,
                                 each.listen.port});
        }
    }
    std::erase_if(listeners, [](const Listener& each) { return each.port == 0; });
    return listeners;
}

std::string describe_listener(const Listener& listener) {
    return fmt::format("{} {} ({})", listener.transport == Transport::tcp ? "TCP" : "UDP",
                       format_host_port({listener.host, "", listener.port}), listener.key);
}

void explain_port_in_use(Examination& exam, const Listener& listener) {
    const std::string name = describe_listener(listener);
    const std::string other_port = "choose another port in " + listener.key;
    const std::vector<PortHolder> holders = exam.machine.holders_of(listener.transport, listener.port);
    if (exam.router && std::ranges::count(holders, exam.router->supervisor, &PortHolder::pid) != 0) {
        exam.findings.ok("listeners", name + " is this router's");
    } else if (std::ranges::count(holders, getpid(), &PortHolder::pid) != 0) {
        exam.findings.add("listeners", Verdict::failure, name + " is in the config twice", other_port);
    } else if (!holders.empty()) {
        exam.findings.add(
            "listeners", exam.if_taken(),
            fmt::format("{} is in use by {}, pid {}", name, holders[0].program, holders[0].pid),
            fmt::format("{}, or stop what `systemctl status {}` shows", other_port, holders[0].pid));
    } else {  // Without root we cannot look into processes.
        exam.findings.add(
            "listeners", exam.if_taken(), name + " is in use",
            fmt::format("see by whom with `sudo ss -{}lpn sport = {}`; if not by this router, {}",
                        listener.transport == Transport::tcp ? 't' : 'u', listener.port, other_port));
    }
}

}  // namespace

void check_installation(Examination& exam) {
    Findings& findings = exam.findings;
    std::filesystem::path planes;
    if (findings.passes("programs", [&] {
            find_program("xylem-control");
            planes = find_program("xylem-dataplane").parent_path();
        })) {
        findings.ok("programs", "both planes are in " + planes.string());
    }
    Plan plan;
    if (geteuid() != 0 && !exam.router) {
        findings.add("privileges", Verdict::warning, "without root, some checks are left out",
                     "run `sudo xylem doctor`");
    } else if (findings.passes("privileges", [&] {
                   choose_user(exam.config, plan);
                   check_capabilities(exam.config, plan);
               })) {
        const passwd* user = getpwuid(plan.user);
        findings.ok("privileges",
                    "the planes run as " + (user != nullptr ? user->pw_name : std::to_string(plan.user)));
    }
    check_key(exam);
}

void check_interfaces(Examination& exam) {
    const Config& config = exam.config;
    const bool has_tun = config.host_interface && !config.host_memif;
    const bool has_tap =
        std::ranges::any_of(config.ports, [](const PortConfig& port) { return !port.device.empty(); }) ||
        std::ranges::any_of(config.group.segments, [](const auto& each) { return each.device.empty(); });
    if ((has_tun || has_tap) && !exam.machine.has("dev/net/tun")) {
        exam.findings.add("tun", Verdict::failure, "there is no /dev/net/tun",
                          "run `modprobe tun`, or give the container that device");
    } else if (has_tun) {
        check_host_interface(exam, *config.host_interface);
    }
    for (const rns::InterfaceConfig& each : config.reticulum.interfaces) {
        if (std::error_code ignored; each.is_device() && !exists(each.device, ignored)) {
            exam.findings.add("serial", Verdict::warning, "there is no " + each.device.string(),
                              "plug it in, or name one that `ls /dev/serial/by-id` shows");
        }
    }
}

// Binding is the one sure test. The sockets stay until the end, so that two keys with one port collide too.
void check_listeners(Examination& exam) {
    std::vector<Descriptor> bound;
    for (const Listener& each : listeners_of(exam.config)) {
        const auto literal = parse_ip_literal(each.host);
        if (!exam.router && literal && is_mesh_address(literal->bytes)) {
            continue;  // That address comes with the router.
        }
        exam.findings.passes(
            "listeners",
            [&] {
                try {
                    bound.push_back(
                        (each.transport == Transport::tcp ? listen_tcp : bind_udp)(each.host, each.port));
                    exam.findings.ok("listeners", describe_listener(each) + " is free");
                } catch (const InUse&) {
                    explain_port_in_use(exam, each);
                }
            },
            geteuid() == 0 || each.port >= IPPORT_RESERVED ? Verdict::failure : Verdict::warning);
    }
}

}  // namespace xylem
