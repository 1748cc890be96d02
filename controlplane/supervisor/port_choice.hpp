#pragma once

#include <functional>

#include "controlplane/config/config.hpp"
#include "drivers/netlink/netlink.hpp"

// What `ports` comes to on this machine. docs/ports.md gives the rule, and the measurements behind it.
namespace xylem {

enum class PortKind : std::uint8_t { dedicated, shared, socket };

struct PortChoice {
    std::string interface;
    std::string device;
    PortKind kind = PortKind::socket;
    bool needs_zero_copy = false;
    bool fell_back = false;  // The config asks for XDP, and `reason` is the "cause; remedy" against it.
    std::string reason;
};

// The usual reason for sockets, and no fault.
class NoZeroCopy : public Failure {
public:
    explicit NoZeroCopy(const std::string& interfaces)
        : Failure("there is no zero-copy AF_XDP on " + interfaces + ", and without it sockets are faster") {}
};

// The last step towards a shared port, once nothing else speaks against it. It throws a Failure to refuse.
using ClaimXdp = std::function<void(const KernelLink& interface, bool needs_zero_copy)>;

// At most max_ports, with the wildcard port last. An interface that does not exist is left out. Only `claim`
// may change the machine.
std::vector<PortChoice> choose_ports(const Config& config, std::size_t workers, const ClaimXdp& claim);

// Throws a Failure if this process lacks one.
void require_xdp_capabilities(const KernelLink& interface);

}  // namespace xylem
