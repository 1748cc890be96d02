#include "controlplane/peering/streams/listener.hpp"

#include "drivers/io/socket.hpp"

namespace xylem {

std::unique_ptr<Acceptor> Listener::listen(Descriptor socket, Origin origin) {
    return std::make_unique<Acceptor>(
        manager_.loop, std::move(socket),
        [this, origin = std::move(origin)](Descriptor connection) {
            // Refusals must not slow the queue, or one source could keep all others waiting in it.
            const bool costs = admit({std::move(connection)}, origin);
            const Instant now = Clock::now();
            return !costs || pace_.allow(now) ? 0s : pace_.next_allowed() - now;
        },
        [this](int error) {
            manager_.context.count(StreamCounter::accept_errors);
            if (notes_.allow(Clock::now())) {
                log(LogLevel::warning, "cannot accept a connection: {}", error_text(error));
            }
        });
}

bool Listener::admit(Medium medium, Origin origin) {
    const PeerUri& listener = origin.peer.uri;
    Attempt attempt{.uri = listener.display};
    if (const std::optional<Endpoint> remote = remote_endpoint(medium.socket.get())) {
        attempt.address = SourceLimits::source_of(remote->address);
        attempt.uri = fmt::format("{}://{}", scheme_name(listener.scheme), format_endpoint(*remote));
    } else if (!medium.pipe && listener.scheme != Scheme::unix_socket) {
        manager_.context.count(StreamCounter::inbound_refused);  // It was reset while it waited.
        return false;
    }
    const auto from_there = std::ranges::count(handshakes_, attempt.address, &Attempt::address);
    const bool is_crowded = static_cast<std::size_t>(from_there) >= max_handshakes_per_address;
    // Links over Reticulum have no address and much time, so idle ones must not keep others out.
    if (manager_.is_full() || (is_crowded && !medium.pipe) ||
        (attempt.address && !sources_.allow_attempt(*attempt.address, Clock::now()))) {
        if (medium.pipe) {
            medium.pipe->close("too many handshakes are under way");
        }
        manager_.context.count(StreamCounter::inbound_over_limit);
        return false;
    }
    if (is_crowded || handshakes_.size() == max_handshakes) {
        const auto oldest = std::ranges::find(handshakes_, is_crowded ? attempt.address : busiest_source(),
                                              &Attempt::address);
        manager_.context.count(StreamCounter::inbound_over_limit);
        manager_.disconnect(oldest->link, "too many handshakes are under way");
        handshakes_.erase(oldest);
    }
    if (origin.is_restricted) {
        origin.keys = allowed_keys_;
    }
    attempt.link = manager_.connect(
        std::move(medium), std::make_shared<const Origin>(std::move(origin)), attempt.uri,
        {std::bind_front(&Listener::handle_accepted, this), std::bind_front(&Listener::handle_ended, this)});
    handshakes_.push_back(std::move(attempt));
    return true;
}

// Under a flood every handshake is slow, so age alone would pick an honest one as readily as any.
std::optional<IpAddress> Listener::busiest_source() const {
    std::map<std::optional<IpAddress>, std::size_t> counts;
    for (const Attempt& attempt : handshakes_) {
        ++counts[attempt.address];
    }
    return std::ranges::max_element(handshakes_, {},
                                    [&](const Attempt& each) { return counts[each.address]; })
        ->address;
}

void Listener::handle_accepted(LinkId link, const PublicKey& key) {
    if (const auto found = std::ranges::find(handshakes_, link, &Attempt::link); found != handshakes_.end()) {
        if (found->address) {
            sources_.link_up(*found->address);
            guests_[link] = {*found->address, Clock::now()};
        }
        handshakes_.erase(found);
    }
    refused_.remove_if([&](const Attempt& attempt) { return attempt.ending.key == key; });
}

void Listener::handle_ended(LinkId link, const Ending& ending) {
    if (const auto guest = guests_.extract(link)) {
        sources_.link_down(guest.mapped().source, Clock::now() < guest.mapped().since + brief_link,
                           Clock::now());
    }
    const auto found = std::ranges::find(handshakes_, link, &Attempt::link);
    if (found == handshakes_.end()) {
        return;
    }
    Attempt attempt = std::move(*found);
    handshakes_.erase(found);
    if (ending.reason.empty()) {
        return;
    }
    manager_.context.count(StreamCounter::inbound_refused);
    attempt.ending = ending;
    attempt.ended_at = Clock::now();
    const std::size_t repeats = refused_.remove_if([&](const Attempt& earlier) {
        return earlier.address == attempt.address && earlier.ending.reason == ending.reason;
    });
    if (repeats == 0 && notes_.allow(attempt.ended_at)) {
        log(LogLevel::info, "no peering with {}, which dialled in: {}", attempt.uri, ending.reason);
    }
    refused_.push_back(std::move(attempt));
    if (refused_.size() > max_refusals) {
        refused_.pop_front();
    }
}

std::vector<LinkStatus> Listener::refusals() const {
    std::vector<LinkStatus> rows;
    for (const Attempt& attempt : refused_) {
        if (const Duration age = Clock::now() - attempt.ended_at; age < refusal_lifetime) {
            rows.push_back({.key = attempt.ending.key,
                            .uri = attempt.uri,
                            .inbound = true,
                            .error = attempt.ending.reason,
                            .error_age = age});
        }
    }
    return rows;
}

}  // namespace xylem
