#include <fmt/format.h>
#include <net/if.h>

#include <latch>
#include <list>

#include "controlplane/cli/host/checks.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/netlink/netlink.hpp"
#include "drivers/stream/connector.hpp"

namespace xylem {
namespace {

constexpr std::size_t dials_at_once = 256;  // Well within the usual limit of open files.

struct Reach {
    const PeerConfig* peer = nullptr;
    const PeerState* state = nullptr;  // If the running router dials it.
    std::string error;
    std::optional<Endpoint> endpoint;  // Where our own call got through.
};

// Each connection closes at once: with no handshake, no peer can take it for a second link of ours.
void dial_all(std::span<Reach* const> batch) {
    EventLoop loop;
    std::latch pending(std::ssize(batch));
    std::list<Connector> calls;
    for (Reach* reach : batch) {
        calls.emplace_back(loop, *reach->peer, [reach, &pending](const Connector::Result& socket) {
            if (socket) {
                reach->endpoint = remote_endpoint(socket->get());
            } else {
                reach->error = socket.error();
            }
            pending.count_down();
        });
    }
    loop.start("dial");
    pending.wait();
    loop.stop();
}

std::vector<Reach> reach_peers(const Examination& exam) {
    std::vector<Reach> reaches;
    for (const PeerConfig& peer : exam.config.peers) {
        Reach& reach = reaches.emplace_back(Reach{&peer});
        if (!exam.router) {
            continue;
        }
        const std::vector<PeerState>& dialled = exam.router->dialled;
        if (const auto row = std::ranges::find(dialled, peer.uri.display, &PeerState::uri);
            row != dialled.end()) {
            reach.state = &*row;
            reach.error = row->up ? "" : row->error.empty() ? "it has not answered yet" : row->error;
        }
    }
    // Only a running router has a way into Reticulum.
    std::erase_if(reaches,
                  [](const Reach& each) { return !each.state && each.peer->uri.scheme == Scheme::rns; });
    std::vector<Reach*> unknown;
    for (Reach& reach : reaches) {
        if (reach.state == nullptr) {
            unknown.push_back(&reach);
        }
    }
    for (std::size_t done = 0; done < unknown.size(); done += dials_at_once) {
        dial_all(std::span(unknown).subspan(done, std::min(dials_at_once, unknown.size() - done)));
    }
    return reaches;
}

std::string fix_for(const Reach& reach) {
    const PeerUri& uri = reach.peer->uri;
    const auto says = [&](std::string_view words) { return reach.error.find(words) != std::string::npos; };
    if (uri.scheme == Scheme::rns) {
        return "look for its path with `xylem rns paths`";
    }
    if (uri.scheme == Scheme::unix_socket) {
        return "start the program that listens there; `ss -xl` lists those that do";
    }
    if (says("cannot resolve")) {
        return fmt::format("correct the name, or the DNS, until `getent ahosts {}` gives an address",
                           uri.address.host);
    }
    if (says(error_text(ECONNREFUSED))) {
        return fmt::format("correct the port, or start the peer; there, `ss -tln sport = {}` must show it",
                           uri.address.port);
    }
    if (says("cannot connect")) {
        return fmt::format("find where the way ends with `tracepath {}`, and let TCP port {} through",
                           uri.address.host, uri.address.port);
    }
    return "compare the URI's scheme, key and password with the peer's listener, then run `xylem peers "
           "redial`";
}

// The interface by which a lane to it would have to leave, if that is no port.
std::optional<std::string> missing_port(const Config& config, const Reach& reach) {
    std::array<char, IF_NAMESIZE> name{};
    if (config.ports.empty() || std::ranges::any_of(config.ports, &PortConfig::is_wildcard) ||
        !reach.endpoint || reach.peer->uri.is_socks() || !reach.peer->interface.empty() ||
        reach.endpoint->scope != 0 ||
        if_indextoname(Netlink().match(reach.endpoint->address).interface, name.data()) == nullptr ||
        std::ranges::count(config.ports, name.data(), &PortConfig::interface) != 0 ||
        std::string_view(name.data()) == "lo") {
        return std::nullopt;
    }
    return name.data();
}

void report_reachable(Examination& exam, const Reach& reach) {
    const std::string& uri = reach.peer->uri.display;
    if (reach.state != nullptr && reach.state->lane == "probing") {
        exam.findings.add(
            "peers", Verdict::warning, uri + " is up, but its lane gets no answer",
            fmt::format("let UDP through to port {} here and to the peer's lane.port, from any port; "
                        "`xylem peers` shows when it works",
                        exam.config.lane_port));
    } else if (reach.state != nullptr) {
        exam.findings.ok("peers", uri + (reach.state->lane == "up" ? " is up, with a lane" : " is up"));
    } else if (const auto port = missing_port(exam.config, reach)) {
        exam.findings.add(
            "peers", Verdict::note,
            fmt::format("{} accepts connections, but by way of {}, which is no port", uri, *port),
            fmt::format("for a lane, add `{}` to ports", *port));
    } else {
        exam.findings.ok("peers", uri + " accepts connections");
    }
}

}  // namespace

void check_peers(Examination& exam) {
    const Config& config = exam.config;
    if (config.peers.empty() && config.multicast.empty()) {
        exam.findings.add("peers", config.listen.empty() ? Verdict::warning : Verdict::note,
                          config.listen.empty() ? "the router neither dials nor listens"
                                                : "the router dials nobody, and waits to be dialled",
                          "name a peer, as in `peers: [\"tls://peer.example.net:9002\"]`");
    }
    const std::vector<Reach> reaches = reach_peers(exam);
    // One peer that is down is the way of a mesh.
    const bool reaches_any = std::ranges::count(reaches, "", &Reach::error) != 0;
    for (const Reach& reach : reaches) {
        if (reach.error.empty()) {
            report_reachable(exam, reach);
        } else {
            exam.findings.add("peers", reaches_any ? Verdict::warning : Verdict::failure,
                              fmt::format("{}: {}", reach.peer->uri.display, reach.error), fix_for(reach));
        }
    }
}

}  // namespace xylem
