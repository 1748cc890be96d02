#include "controlplane/peering/streams/dialer.hpp"

namespace xylem {

Dialer::Dialer(ConnectionManager& manager, const PeerConfig& peer, Persistence persistence)
    : manager_(manager),
      origin_(std::make_shared<Origin>(Origin{peer, false, peer.uri.pinned_keys})),
      persistence_(persistence),
      redials_(peer.uri.max_backoff),
      timer_(manager.loop, [this] { dial(); }) {
    dial();
}

Dialer::~Dialer() {
    manager_.disconnect(link_, "the peer was removed", &Connection::dismiss);
}

void Dialer::redial() {
    manager_.disconnect(std::exchange(link_, 0), "the operator asked for a redial");
    up_since_ = never;
    redials_.reset();
    timer_.set(never);
    dial();
}

void Dialer::set_terms(const PeerConfig& changed) {
    if (changed.cost == peer().cost && changed.rate == peer().rate) {
        return;
    }
    const bool was_dialling = connector_.has_value();
    connector_.reset();  // It refers to the origin.
    origin_ = std::make_shared<Origin>(Origin{changed, false, origin_->keys});
    if (was_dialling) {
        dial();
    } else if (link_ != 0) {
        manager_.thread_of(link_).with_link(
            link_, [terms = LinkTerms{link_, changed.cost, changed.rate}](Connection& connection) {
                connection.set_terms(terms);
            });
    }
}

void Dialer::dial() {
    if (peer().uri.scheme == Scheme::rns) {
        const auto pipe = std::make_shared<Pipe>();
        manager_.context.dial_reticulum(peer().uri, pipe);
        return connect({.pipe = pipe});
    }
    connector_.emplace(manager_.loop, origin_->peer,
                       [this](Connector::Result socket) { handle_socket(std::move(socket)); });
}

void Dialer::handle_socket(Connector::Result socket) {
    connector_.reset();
    if (!socket) {
        return handle_ending({socket.error()});
    }
    connect({std::move(*socket)});
}

void Dialer::connect(Medium medium) {
    link_ = manager_.connect(std::move(medium), origin_, peer().uri.display,
                             {[this](LinkId, const PublicKey&) { up_since_ = Clock::now(); },
                              [this](LinkId, const Ending& ending) { handle_ending(ending); }});
}

void Dialer::handle_ending(const Ending& ending) {
    ended_at_ = Clock::now();
    if (!ending.accepted) {
        manager_.context.count(StreamCounter::dials_failed);
        const bool is_news = persistence_ == Persistence::forever && ending.reason != last_.reason;
        log(is_news ? LogLevel::warning : LogLevel::debug, "no peering with {}: {}", peer().uri.display,
            ending.reason);
    }
    if (persistence_ == Persistence::forever && !ending.reached_self) {
        const Duration lasted = is_up() ? ended_at_ - up_since_ : 0s;
        const auto prompt = ending.was_welcome ? redials_.prompt(ended_at_) : std::nullopt;
        timer_.set(ended_at_ + (prompt ? *prompt : redials_.next(lasted, manager_.context.random.number())));
    }
    last_ = ending;
    link_ = 0;
    up_since_ = never;
}

LinkStatus Dialer::down_status() const {
    return {.key = last_.key,
            .uri = peer().uri.display,
            .interface = peer().interface,
            .priority = peer().uri.priority,
            .error = last_.reason,
            .error_age = last_.reason.empty() ? 0s : Clock::now() - ended_at_};
}

}  // namespace xylem
