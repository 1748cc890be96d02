#pragma once

#include "controlplane/cli/host/findings.hpp"
#include "controlplane/cli/host/machine.hpp"
#include "controlplane/config/config.hpp"

// The checks of `xylem doctor`. None changes the machine.
namespace xylem {

struct PeerState {
    std::string uri;
    bool up = false;
    std::string lane;
    std::string error;
};

// What the router that runs with this config says of itself.
struct LiveRouter {
    int supervisor = 0;
    int dataplane = 0;
    std::string host_interface;
    std::vector<std::string> shared_ports;
    std::vector<PeerState> dialled;
};

struct Examination {
    const Config& config;
    const Machine& machine;
    std::optional<LiveRouter> router;
    std::vector<int> cores;         // One for each worker; -1 if it is not pinned.
    std::size_t shared_queues = 0;  // Of all shared ports.
    std::size_t socket_ports = 0;
    std::optional<std::string> uplink;  // It stands for the wildcard port, where a card's place matters.
    bool is_router_unknown = false;     // It may be running, but we could not ask it.
    Findings findings;

    // For something that is taken, and not known to be the router's.
    [[nodiscard]] Verdict if_taken() const noexcept {
        return is_router_unknown ? Verdict::warning : Verdict::failure;
    }
};

// hardware_checks.cpp: these read nothing but the Machine and the CPU.
void check_cpu(Examination& exam);
void check_gcm(Examination& exam);
void check_cores(Examination& exam);
void check_cards(Examination& exam);
void check_numa(Examination& exam);
void check_huge_pages(Examination& exam);

// system_checks.cpp
void check_installation(Examination& exam);
void check_interfaces(Examination& exam);
void check_listeners(Examination& exam);

// port_checks.cpp. It counts shared_queues and socket_ports.
void check_ports(Examination& exam);

// peer_checks.cpp
void check_peers(Examination& exam);

}  // namespace xylem
