#include "controlplane/cli/host/first_config.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "controlplane/config/config.hpp"
#include "controlplane/config/node.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/netlink/netlink.hpp"

namespace xylem {
namespace {

constexpr std::uint16_t usual_tls_port = 9002;
constexpr std::uint16_t usual_metrics_port = 9464;
constexpr unsigned ports_tried = 100;
constexpr std::size_t most_first_workers = 4;

// JSON's quoting is also YAML's.
std::string yaml_string(const std::string& text) {
    return dump_json(text, -1);
}

std::uint16_t first_free(const FirstConfig& first, Transport transport, std::uint16_t usual) {
    for (std::uint16_t port = usual; port < usual + ports_tried; ++port) {
        if (first.is_free(transport, port)) {
            return port;
        }
    }
    return usual;
}

std::string profile_section(const FirstConfig& first, const Machine& machine) {
    const std::size_t cpus = machine.online_cpus().size();
    const bool is_virtual = machine.has_cpu_flag("hypervisor");
    const bool is_small = machine.memory_mib() < (is_virtual ? 384 : 1536);
    std::string text =
        fmt::format("# {} machine with {} CPU{} and {} MiB.\n", is_virtual ? "A virtual" : "A physical", cpus,
                    cpus == 1 ? "" : "s", machine.memory_mib());
    // Nothing on a machine says that whole cores are ours to spend.
    if (!first.profile && !is_small && cpus >= 8) {
        text +=
            "# If it is there only to route, `xylem init --force --profile backbone` gives xylem whole "
            "cores.\n";
    }
    const std::string profile = first.profile.value_or(is_small ? "edge" : "vps");
    const bool is_path = profile.find('/') != std::string::npos;
    return text + fmt::format("profile: {}\n", is_path ? yaml_string(profile) : profile);
}

std::string peers_section(const FirstConfig& first) {
    if (first.peers.empty()) {
        return "# Whom to dial: Yggdrasil 0.5 nodes, or other xylem routers.\n"
               "peers:\n"
               "  # - \"tls://peer.example.net:9002\"\n";
    }
    std::string text = "peers:\n";
    for (const std::string& peer : first.peers) {
        text += fmt::format("  - {}\n", yaml_string(peer));
    }
    return text;
}

std::string ports_section(const FirstConfig& first) {
    const std::uint16_t usual = Config().lane_port;
    const std::uint16_t port = first_free(first, Transport::udp, usual);
    std::vector<std::string> names;
    std::ranges::transform(first.ports, std::back_inserter(names), yaml_string);
    const std::string text = fmt::format(
        "# Between xylem routers, traffic takes lanes on UDP port {}. Open it in the firewall.\nports: {}\n",
        port, names.empty() ? "auto" : fmt::format("[{}]", fmt::join(names, ", ")));
    return port == usual ? text : text + fmt::format("lane: {{port: {}}}  # {} is taken.\n", port, usual);
}

std::string workers_section(const FirstConfig& first, const Machine& machine) {
    if (first.profile != "backbone") {
        return "";
    }
    // A shared port feeds no more workers than it has queues, and half the machine stays the kernel's.
    const std::optional<std::string> port = first.ports.empty() ? first.uplink : first.ports.front();
    const std::size_t queues =
        port ? std::ranges::count_if(machine.entries(fmt::format("sys/class/net/{}/queues", *port)),
                                     [](const std::string& name) { return name.starts_with("rx-"); })
             : 1;
    const std::size_t physical = machine.online_cpus().size() / machine.siblings_of(0).size();
    const auto node = port ? machine.node_of_interface(*port) : std::nullopt;
    const CpuSet cores = machine.cores_for_workers(
        std::min({std::max<std::size_t>(queues, 1), physical / 2, most_first_workers}), node);
    if (cores.empty()) {
        return "\n# There is no core to spare for a worker that spins.\nworkers: {pin: false, idle: sleep}\n";
    }
    return fmt::format("\n# Each spins on a physical core of its own{}.\nworkers: {{cores: [{}]}}\n",
                       node ? fmt::format(", on the NUMA node of {}", *port) : "", fmt::join(cores, ", "));
}

}  // namespace

std::optional<std::string> find_uplink() {
    // These are for documentation, so only a default route leads to them. Nothing is sent.
    for (const char* far_away : {"203.0.113.1", "3fff::1"}) {
        Netlink netlink;
        if (const auto link = netlink.link(netlink.match(*parse_ip_literal(far_away)).interface);
            link && link->is_ethernet) {
            return link->name;
        }
    }
    return std::nullopt;
}

std::string compose_config(const FirstConfig& first, const Machine& machine) {
    return fmt::format(
        "{schema}"
        "# `man xylem.yaml` has every key. After a change, run `xylem doctor`, then `xylem reload`.\n\n"
        "{profile}\n"
        "# Anyone who reaches this port may peer. To limit that, add ?password=... or allowed_keys.\n"
        "listen: [\"tls://[::]:{tls}\"]\n\n"
        "{peers}\n{ports}{workers}\n"
        "# For Prometheus. It has no authentication.\n"
        "metrics: {{listen: \"127.0.0.1:{metrics}\"}}\n",
        fmt::arg("schema", first.schema
                               ? fmt::format("# yaml-language-server: $schema={}\n", first.schema->string())
                               : ""),
        fmt::arg("profile", profile_section(first, machine)),
        fmt::arg("tls", first_free(first, Transport::tcp, usual_tls_port)),
        fmt::arg("peers", peers_section(first)), fmt::arg("ports", ports_section(first)),
        fmt::arg("workers", workers_section(first, machine)),
        fmt::arg("metrics", first_free(first, Transport::tcp, usual_metrics_port)));
}

}  // namespace xylem
