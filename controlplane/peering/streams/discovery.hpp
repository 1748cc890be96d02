#pragma once

#include <regex>

#include "controlplane/peering/link/hello.hpp"
#include "controlplane/peering/streams/dialer.hpp"
#include "controlplane/peering/streams/listener.hpp"
#include "drivers/stream/multicast.hpp"

namespace xylem {

// Sends beacons on the interfaces that the operator named, and dials those whose beacons it hears.
class Discovery {
public:
    static constexpr std::size_t max_dials = 256;

    Discovery(ConnectionManager& manager, Listener& listener, const std::vector<MulticastConfig>& configs);

    [[nodiscard]] std::vector<MulticastStatus> status() const;

private:
    struct Lan {
        LinkLocalAddress local;
        const MulticastConfig* config = nullptr;
        std::unique_ptr<Acceptor> listener;
        std::uint16_t port = 0;
        Descriptor sender;
        std::optional<Watch> receiver;
        Instant beacon_due;
        Duration beacon_gap{};
        int error = 0;  // The last one that was logged.
    };

    void scan();
    void follow(const std::vector<LinkLocalAddress>& addresses);
    void start_beacons(Lan& lan);
    void start_hearing(Lan& lan);
    void hear(Lan& lan);
    bool dial(const Lan& lan, const Endpoint& from, const Beacon& beacon);

    ConnectionManager& manager_;
    Listener& listener_;
    std::vector<std::pair<std::regex, MulticastConfig>> rules_;
    std::list<Lan> lans_;
    std::list<Dialer> dials_;
    RateLimit pace_{100ms, 64};
    Timer timer_;
};

}  // namespace xylem
