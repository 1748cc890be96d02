#pragma once

#include "common/endpoint.hpp"
#include "common/prefix.hpp"
#include "drivers/netlink/socket.hpp"

namespace xylem {

struct KernelRoute {
    unsigned interface = 0;
    IpAddress next_hop;     // The gateway, or the destination itself.
    bool is_local = false;  // The destination is this host.
};

struct KernelLink {
    unsigned index = 0;
    std::string name;
    std::array<std::uint8_t, 6> mac{};  // Zeros if it has none.
    std::size_t mtu = 0;
    bool running = false;  // It is up, and has a carrier.
    bool is_up = false;
    bool is_ethernet = false;
};

struct KernelNeighbour {
    std::array<std::uint8_t, 6> mac{};
    bool stale = false;  // The kernel checks it again only when it has something to send there.
};

struct KernelMatch {
    unsigned interface = 0;
    int length = -1;  // Of the route's prefix. -1: there is none.
};

// Plain bytes.
struct KernelRouteChange {
    Prefix prefix;
    std::uint8_t adds = 0;
};

// Asks the kernel about the underlay. It needs no privilege, and the kernel answers at once.
class Netlink {
public:
    Netlink();

    // Empty if there is none, or it is for broadcast or multicast.
    std::optional<KernelRoute> route(const Endpoint& destination, const IpAddress& source);
    std::optional<KernelLink> link(unsigned interface);
    // Those that are up, and have an address of global scope. The loopback is left out.
    std::vector<KernelLink> addressed_links();
    std::optional<KernelNeighbour> neighbour(unsigned interface, const IpAddress& address);
    // Those of every interface but that one.
    std::vector<IpAddress> addresses(unsigned except = 0);
    // The route that the kernel would use.
    KernelMatch match(const IpAddress& destination);

    // Site routes are in the main table, with a protocol number of their own and a metric that loses to any
    // other route for the same prefix. Changing them takes a privilege. Gives the first error, or 0.
    int change_site_routes(unsigned interface, std::span<const KernelRouteChange> changes);
    std::vector<Prefix> site_routes(unsigned interface);

private:
    NetlinkSocket socket_;
};

// Becomes readable when something changes. It does not say what: ask again, so that no event can be missed.
class NetlinkWatch {
public:
    enum class Subject : std::uint8_t { links, addresses, next_hops };  // Each includes those before it.

    explicit NetlinkWatch(Subject subject);

    [[nodiscard]] int fd() const noexcept { return socket_.fd(); }
    // True if there was anything.
    bool drain() noexcept;

private:
    NetlinkSocket socket_;
};

// Sends an empty datagram through the kernel, which makes it resolve or confirm the next hop.
void prompt_neighbour_discovery(const IpAddress& source, const Endpoint& destination) noexcept;

}  // namespace xylem
