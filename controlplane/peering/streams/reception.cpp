#include "controlplane/peering/streams/reception.hpp"

#include "drivers/io/socket.hpp"

namespace xylem {

std::unique_ptr<Acceptor> Reception::listen(Descriptor socket, Origin origin) {
    return std::make_unique<Acceptor>(
        board_.loop, std::move(socket),
        [this, origin = std::move(origin)](Descriptor connection) {
            // Refusals must not slow the queue, or one source could keep all others waiting in it.
            const bool costs = admit({std::move(connection)}, origin);
            const Instant now = Clock::now();
            return !costs || pace_.allow(now) ? 0s : pace_.next_allowed() - now;
        },
        [this](int error) {
            board_.context.count(StreamCounter::accept_errors);
            if (notes_.allow(Clock::now())) {
                log(LogLevel::warning, "cannot accept a connection: {}", error_text(error));
            }
        });
}

bool Reception::admit(Medium medium, Origin origin) {
    const PeerUri& listener = origin.peer.uri;
    Visitor visitor{.uri = listener.display};
    if (const std::optional<Endpoint> remote = remote_endpoint(medium.socket.get())) {
        visitor.address = SourceLimits::source_of(remote->address);
        visitor.uri = fmt::format("{}://{}", scheme_name(listener.scheme), format_endpoint(*remote));
    } else if (!medium.conduit && listener.scheme != Scheme::unix_socket) {
        board_.context.count(StreamCounter::inbound_refused);  // It was reset while it waited.
        return false;
    }
    const auto from_there = std::ranges::count(handshakes_, visitor.address, &Visitor::address);
    const bool is_crowded = static_cast<std::size_t>(from_there) >= max_handshakes_per_address;
    // Links over Reticulum have no address and much time, so idle ones must not keep others out.
    if (board_.is_full() || (is_crowded && !medium.conduit) ||
        (visitor.address && !sources_.allow_attempt(*visitor.address, Clock::now()))) {
        medium.conduit ? medium.conduit->close("too many handshakes are under way") : void();
        board_.context.count(StreamCounter::inbound_over_limit);
        return false;
    }
    if (is_crowded || handshakes_.size() == max_handshakes) {
        const auto oldest = is_crowded ? std::ranges::find(handshakes_, visitor.address, &Visitor::address)
                                       : handshakes_.begin();
        board_.context.count(StreamCounter::inbound_over_limit);
        board_.hang_up(oldest->link, "too many handshakes are under way");
        handshakes_.erase(oldest);
    }
    if (origin.is_restricted) {
        origin.keys = allowed_keys_;
    }
    visitor.link =
        board_.connect(std::move(medium), std::make_shared<const Origin>(std::move(origin)), visitor.uri,
                       {std::bind_front(&Reception::handle_accepted, this),
                        std::bind_front(&Reception::handle_ended, this)});
    handshakes_.push_back(std::move(visitor));
    return true;
}

void Reception::handle_accepted(LinkId link, const PublicKey& key) {
    if (const auto found = std::ranges::find(handshakes_, link, &Visitor::link); found != handshakes_.end()) {
        if (found->address) {
            sources_.link_up(*found->address);
            guests_[link] = {*found->address, Clock::now()};
        }
        handshakes_.erase(found);
    }
    refused_.remove_if([&](const Visitor& visitor) { return visitor.ending.key == key; });
}

void Reception::handle_ended(LinkId link, const Ending& ending) {
    if (const auto guest = guests_.extract(link)) {
        sources_.link_down(guest.mapped().source, Clock::now() < guest.mapped().since + brief_link,
                           Clock::now());
    }
    const auto found = std::ranges::find(handshakes_, link, &Visitor::link);
    if (found == handshakes_.end()) {
        return;
    }
    Visitor visitor = std::move(*found);
    handshakes_.erase(found);
    if (ending.reason.empty()) {
        return;
    }
    board_.context.count(StreamCounter::inbound_refused);
    visitor.ending = ending;
    visitor.ended_at = Clock::now();
    const std::size_t repeats = refused_.remove_if([&](const Visitor& earlier) {
        return earlier.address == visitor.address && earlier.ending.reason == ending.reason;
    });
    if (repeats == 0 && notes_.allow(visitor.ended_at)) {
        log(LogLevel::info, "no peering with {}, which dialled in: {}", visitor.uri, ending.reason);
    }
    refused_.push_back(std::move(visitor));
    if (refused_.size() > max_refusals) {
        refused_.pop_front();
    }
}

std::vector<LinkStatus> Reception::refusals() const {
    std::vector<LinkStatus> rows;
    for (const Visitor& visitor : refused_) {
        if (const Duration age = Clock::now() - visitor.ended_at; age < refusal_lifetime) {
            rows.push_back({.key = visitor.ending.key,
                            .uri = visitor.uri,
                            .inbound = true,
                            .error = visitor.ending.reason,
                            .error_age = age});
        }
    }
    return rows;
}

}  // namespace xylem
