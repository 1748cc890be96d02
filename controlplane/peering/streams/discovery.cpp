#include "controlplane/peering/streams/discovery.hpp"

#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

constexpr Duration scan_interval = 1s;
constexpr Duration longest_beacon_gap = 15s;

PeerConfig tls_peer(const IpAddress& address, std::uint16_t port, const std::string& interface,
                    const MulticastConfig& config) {
    PeerUri uri{.scheme = Scheme::tls,
                .address = {format_address(address), interface, port},
                .priority = config.priority,
                .password = config.password};
    uri.identity = uri.display = fmt::format("tls://[{}%{}]:{}", uri.address.host, interface, port);
    return {uri, interface};
}

// An address cannot be bound until duplicate address detection is over, which is no news.
void report(int error, int& last, const std::string& interface) {
    if (error != EADDRNOTAVAIL && std::exchange(last, error) != error) {
        log(LogLevel::warning, "no discovery on {}: {}", interface, error_text(error));
    }
}

}  // namespace

Discovery::Discovery(ConnectionManager& manager, Listener& listener,
                     const std::vector<MulticastConfig>& configs)
    : manager_(manager), listener_(listener), timer_(manager.loop, [this] { scan(); }) {
    for (const MulticastConfig& config : configs) {
        rules_.emplace_back(std::regex(config.regex), config);
    }
    timer_.set(rules_.empty() ? never : Clock::now());
}

void Discovery::scan() {
    const Instant now = Clock::now();
    if (const auto addresses = list_link_local_addresses()) {
        follow(*addresses);
    }
    for (Lan& lan : lans_) {
        if (lan.config->listen && !lan.receiver) {
            start_hearing(lan);
        }
        if (lan.config->beacon && !lan.listener) {
            start_beacons(lan);
        }
        if (lan.listener && now >= lan.beacon_due &&
            send_beacon(lan.sender, lan.local.index,
                        encode_beacon({manager_.context.identity.key(), lan.port}, lan.config->password))) {
            manager_.context.count(StreamCounter::beacons_sent);
            lan.beacon_gap = std::min(lan.beacon_gap + 1s, longest_beacon_gap);
            lan.beacon_due = now + lan.beacon_gap;
        }
    }
    timer_.set(now + scan_interval);
}

void Discovery::follow(const std::vector<LinkLocalAddress>& addresses) {
    lans_.remove_if([&](const Lan& lan) { return std::ranges::count(addresses, lan.local) == 0; });
    for (const LinkLocalAddress& local : addresses) {
        if (std::ranges::any_of(lans_, [&](const Lan& lan) { return lan.local.index == local.index; })) {
            continue;
        }
        const auto rule = std::ranges::find_if(
            rules_, [&](const auto& each) { return std::regex_search(local.interface, each.first); });
        if (rule != rules_.end()) {
            Lan& lan = lans_.emplace_back();
            lan.local = local;
            lan.config = &rule->second;
        }
    }
}

void Discovery::start_beacons(Lan& lan) {
    SocketResult sender = open_beacon_sender(lan.local);
    SocketResult listener = open_link_local_listener(lan.local, lan.config->port);
    if (!sender || !listener) {
        return report(sender ? listener.error() : sender.error(), lan.error, lan.local.interface);
    }
    lan.sender = std::move(*sender);
    lan.port = local_endpoint(listener->get()).value_or(Endpoint{}).port;
    // The interface's password stands in for the allowed keys, as it does between stock nodes.
    lan.listener =
        listener_.listen(std::move(*listener),
                         {tls_peer(lan.local.address, lan.port, lan.local.interface, *lan.config), true});
}

void Discovery::start_hearing(Lan& lan) {
    SocketResult receiver = open_beacon_receiver(lan.local);
    if (!receiver) {
        return report(receiver.error(), lan.error, lan.local.interface);
    }
    lan.receiver.emplace(manager_.loop, std::move(*receiver)).await_readable([this, &lan] { hear(lan); });
}

void Discovery::hear(Lan& lan) {
    if (!lan.receiver) {
        return;
    }
    std::array<std::uint8_t, 256> buffer{};
    if (const auto received = receive_beacon(lan.receiver->fd(), buffer)) {
        const auto beacon = decode_beacon(received->bytes, lan.config->password);
        if (!beacon || !received->from.address.is_link_local() || !dial(lan, received->from, *beacon)) {
            manager_.context.count(StreamCounter::beacons_ignored);
        }
    }
    lan.receiver->await_readable([this, &lan] { hear(lan); });
}

// False if a limit stops it.
bool Discovery::dial(const Lan& lan, const Endpoint& from, const Beacon& beacon) {
    PeerConfig peer = tls_peer(from.address, beacon.port, lan.local.interface, *lan.config);
    peer.uri.pinned_keys = {beacon.key};
    dials_.remove_if([](const Dialer& dialer) { return dialer.is_waiting(); });
    if (beacon.key == manager_.context.identity.key() || manager_.has_link(beacon.key, peer.interface) ||
        std::ranges::any_of(dials_, [&](const Dialer& dialer) { return dialer.peer().uri == peer.uri; })) {
        return true;
    }
    if (dials_.size() == max_dials || !pace_.allow(Clock::now())) {
        return false;
    }
    dials_.emplace_back(manager_, peer, Dialer::Persistence::once);
    return true;
}

std::vector<MulticastStatus> Discovery::status() const {
    std::vector<MulticastStatus> rows;
    for (const Lan& lan : lans_) {
        const std::string& name = lan.local.interface;
        rows.push_back({name,
                        lan.listener
                            ? fmt::format("[{}%{}]:{}", format_address(lan.local.address), name, lan.port)
                            : "-",
                        lan.config->beacon, lan.config->listen, !lan.config->password.empty()});
    }
    return rows;
}

}  // namespace xylem
