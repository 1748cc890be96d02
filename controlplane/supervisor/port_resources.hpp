#pragma once

#include <map>

#include "controlplane/supervisor/port_choice.hpp"
#include "drivers/port/port_claim.hpp"

namespace xylem {

// What the supervisor holds for the ports: the TAPs, the claims on shared interfaces, and lane.port.
class PortResources {
public:
    // `config` must outlive it.
    PortResources(const Config& config, std::size_t workers);

    // Clears what a dataplane left, and chooses anew.
    void reclaim();
    // A dataplane ended as it opened this port. True if another start can do better: the port is a shared
    // one, and becomes a socket port if it keeps failing.
    bool note_failure(std::size_t port, const std::string& reason);
    void note_all_open();

    // Of the interfaces that lanes can take. Empty without ports.
    [[nodiscard]] std::optional<std::size_t> smallest_mtu() const;
    void describe(PlaneSetup& setup) const;
    void add_descriptors(PlaneSetup& setup) const;

private:
    // How XDP has fared on an interface.
    struct XdpRecord {
        bool has_zero_copy = false;
        bool has_worked = false;
        unsigned failures = 0;  // In a row.
        std::string refusal;    // Once we have given up.
    };

    void claim(const KernelLink& interface, bool needs_zero_copy);

    const Config& config_;
    std::size_t workers_;
    std::map<std::string, Descriptor> taps_;
    Descriptor lane_port_;
    std::vector<PortClaim> claims_;
    std::map<std::string, XdpRecord> records_;
    std::vector<PortChoice> chosen_;
};

}  // namespace xylem
