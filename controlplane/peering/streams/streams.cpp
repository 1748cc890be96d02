#include "controlplane/peering/streams/streams.hpp"

#include "controlplane/peering/streams/discovery.hpp"

namespace xylem {
namespace {

using PeerName = std::pair<std::string_view, std::string_view>;

PeerName name_of(const PeerConfig& peer) noexcept {
    return {peer.uri.identity, peer.interface};
}

}  // namespace

struct Streams::Parts {
    Parts(const Identity& identity, const PlaneSetup& setup, SharedMemory& memory, StreamsConfig config,
          std::function<void()> wake)
        : context(identity, setup, std::move(wake)),
          manager(context, memory),
          listener(manager),
          discovery(manager, listener, config.multicast) {
        context.dial_reticulum = config.dial_reticulum;
        listener.allow_only(config.allowed_keys);
        for (StreamListener& each : config.listeners) {
            Origin origin{.peer = {each.uri}, .inbound = true, .is_restricted = true};
            if (each.uri.scheme == Scheme::rns) {
                reticulum_origin = std::move(origin);
            } else {
                acceptors.push_back(listener.listen(std::move(each.socket), std::move(origin)));
            }
        }
        for (const PeerConfig& peer : config.peers) {
            dialers.emplace_back(manager, peer, Dialer::Persistence::forever);
        }
        manager.loop.start("connections");
    }
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;
    ~Parts() { manager.stop(); }

    std::list<Dialer>::iterator find(const PeerConfig& peer) {
        return std::ranges::find_if(
            dialers, [&](const Dialer& dialer) { return name_of(dialer.peer()) == name_of(peer); });
    }

    void change_peers(const std::vector<PeerConfig>& before, const std::vector<PeerConfig>& after) {
        std::map<PeerName, const PeerConfig*> wanted;  // Null if it is to go.
        for (const PeerConfig& peer : before) {
            wanted[name_of(peer)] = nullptr;
        }
        for (const PeerConfig& peer : after) {
            wanted[name_of(peer)] = &peer;
        }
        dialers.remove_if([&](Dialer& dialer) {
            const auto entry = wanted.find(name_of(dialer.peer()));
            if (entry == wanted.end()) {
                return false;  // It was added by a command.
            }
            const bool stays = entry->second != nullptr && entry->second->uri == dialer.peer().uri;
            if (stays) {
                dialer.set_terms(*std::exchange(entry->second, nullptr));
            }
            return !stays;
        });
        for (const PeerConfig& peer : after) {
            if (wanted[name_of(peer)] != nullptr) {
                dialers.emplace_back(manager, peer, Dialer::Persistence::forever);
            }
        }
    }

    Outcome with_peer(const PeerConfig& peer,
                      const std::function<void(std::list<Dialer>::iterator)>& action) {
        return manager.loop.ask([&]() -> Outcome {
            const auto dialer = find(peer);
            if (dialer == dialers.end()) {
                return tl::make_unexpected(peer.uri.display + " is not a configured peer; see xylem peers");
            }
            action(dialer);
            return {};
        });
    }

    StreamContext context;
    ConnectionManager manager;
    Listener listener;
    Discovery discovery;
    std::vector<std::unique_ptr<Acceptor>> acceptors;
    Origin reticulum_origin;
    std::list<Dialer> dialers;
};

Streams::Streams(const Identity& identity, const PlaneSetup& setup, SharedMemory& memory,
                 StreamsConfig config, std::function<void()> wake)
    : parts_(std::make_unique<Parts>(identity, setup, memory, std::move(config), std::move(wake))) {}

Streams::~Streams() = default;

std::vector<StreamEvent> Streams::take_events() {
    return parts_->context.events.take();
}

void Streams::accept(LinkId link, TreePort port) {
    parts_->manager.thread_of(link).with_link(link,
                                              [port](Connection& connection) { connection.accept(port); });
}

void Streams::close(LinkId link, std::string reason) {
    parts_->manager.thread_of(link).with_link(
        link, [reason = std::move(reason)](Connection& connection) { connection.end(reason); });
}

void Streams::send(LinkId link, FrameType type, Bytes body) {
    parts_->manager.thread_of(link).with_link(link, [type, body = std::move(body)](Connection& connection) {
        const Instant now = Clock::now();
        connection.send(type, body, now);
        connection.flush(now);
    });
}

void Streams::rekey() {
    for (const auto& thread : parts_->manager.threads()) {
        thread->with_each_link(&Connection::rekey);
    }
}

void Streams::admit(std::shared_ptr<Pipe> pipe) {
    parts_->manager.loop.post(
        [this, pipe = std::move(pipe)] { parts_->listener.admit({.pipe = pipe}, parts_->reticulum_origin); });
}

Streams::Outcome Streams::add_peer(const PeerConfig& peer) {
    if (peer.uri.scheme == Scheme::rns && !parts_->context.dial_reticulum) {
        return tl::make_unexpected(
            "this router has no Reticulum node; name an interface under reticulum.interfaces");
    }
    if (peer.uri.scheme == Scheme::quic) {
        return tl::make_unexpected("xylem does not speak QUIC; use the peer's tls:// or tcp:// address");
    }
    return parts_->manager.loop.ask([&]() -> Outcome {
        if (parts_->find(peer) != parts_->dialers.end()) {
            return tl::make_unexpected(peer.uri.display + " is a configured peer already");
        }
        parts_->dialers.emplace_back(parts_->manager, peer, Dialer::Persistence::forever);
        return {};
    });
}

void Streams::change_peers(const std::vector<PeerConfig>& before, const std::vector<PeerConfig>& after) {
    parts_->manager.loop.ask([&] { parts_->change_peers(before, after); });
}

void Streams::allow_only(const std::vector<PublicKey>& keys) {
    parts_->manager.loop.ask([&] { parts_->listener.allow_only(keys); });
    for (const auto& thread : parts_->manager.threads()) {
        thread->with_each_link([keys](Connection& connection) { connection.restrict_to(keys); });
    }
}

void Streams::use_reticulum(DialReticulum dial) {
    parts_->manager.loop.ask([&] { parts_->context.dial_reticulum = std::move(dial); });
}

Streams::Outcome Streams::remove_peer(const PeerConfig& peer) {
    return parts_->with_peer(peer, [this](auto dialer) { parts_->dialers.erase(dialer); });
}

Streams::Outcome Streams::redial_peer(const PeerConfig& peer) {
    return parts_->with_peer(peer, [](auto dialer) { dialer->redial(); });
}

void Streams::redial_all() {
    parts_->manager.loop.post([this] {
        for (Dialer& dialer : parts_->dialers) {
            if (!dialer.is_up()) {
                dialer.redial();
            }
        }
    });
}

std::vector<LinkStatus> Streams::status() const {
    std::map<LinkId, LinkStatus> live;
    for (const auto& thread : parts_->manager.threads()) {
        for (LinkStatus& row : thread->status()) {
            live.emplace(row.link, std::move(row));
        }
    }
    return parts_->manager.loop.ask([&] {
        std::vector<LinkStatus> rows;
        for (const Dialer& dialer : parts_->dialers) {
            auto row = live.extract(dialer.link());
            rows.push_back(row ? std::move(row.mapped()) : dialer.down_status());
            rows.back().configured = true;
        }
        for (auto& [link, row] : live) {
            rows.push_back(std::move(row));
        }
        std::ranges::move(parts_->listener.refusals(), std::back_inserter(rows));
        return rows;
    });
}

std::vector<MulticastStatus> Streams::multicast_status() const {
    return parts_->manager.loop.ask([this] { return parts_->discovery.status(); });
}

StreamCounters Streams::counters() const {
    StreamCounters values{};
    std::ranges::copy(parts_->context.counters, values.begin());
    return values;
}

}  // namespace xylem
