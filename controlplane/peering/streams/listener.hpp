#pragma once

#include <list>

#include "controlplane/peering/streams/connection_manager.hpp"
#include "controlplane/peering/streams/source_limits.hpp"
#include "drivers/io/acceptor.hpp"

namespace xylem {

// Admits the connections of all listeners, within limits, and remembers whom it refused.
class Listener {
public:
    static constexpr std::size_t max_handshakes = 512;  // Beyond it, one of the busiest source gives way.
    static constexpr std::size_t max_handshakes_per_address = 32;
    static constexpr std::size_t max_refusals = 16;
    static constexpr Duration refusal_lifetime = 2min;
    static constexpr Duration brief_link = 10s;

    explicit Listener(ConnectionManager& manager) noexcept : manager_(manager) {}

    // It listens for as long as the result lives.
    std::unique_ptr<Acceptor> listen(Descriptor socket, Origin origin);
    // For origins that are restricted, from now on.
    void allow_only(std::vector<PublicKey> keys) { allowed_keys_ = std::move(keys); }
    // False if it was turned away at no cost.
    bool admit(Medium medium, Origin origin);

    [[nodiscard]] std::vector<LinkStatus> refusals() const;

private:
    struct Attempt {
        LinkId link = 0;
        std::optional<IpAddress> address;  // Its source.
        std::string uri;
        Ending ending;
        Instant ended_at;
    };

    struct Guest {
        IpAddress source;
        Instant since;
    };

    [[nodiscard]] std::optional<IpAddress> busiest_source() const;
    void handle_accepted(LinkId link, const PublicKey& key);
    void handle_ended(LinkId link, const Ending& ending);

    ConnectionManager& manager_;
    std::vector<PublicKey> allowed_keys_;
    std::list<Attempt> handshakes_;  // The oldest first, here and below.
    std::list<Attempt> refused_;
    std::map<LinkId, Guest> guests_;
    SourceLimits sources_;
    RateLimit pace_{2ms, 200};  // A handshake costs about a millisecond, TLS included.
    RateLimit notes_{10s, 10};
};

}  // namespace xylem
