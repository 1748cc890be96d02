#pragma once

#include "drivers/stream/peer_uri.hpp"
#include "drivers/stream/resolver.hpp"

namespace xylem {

inline constexpr Duration connect_time_limit = 5s;  // For each address.

// One attempt to connect to a URI's host or socket file, trying its addresses in turn.
class Connector {
public:
    using Result = tl::expected<Descriptor, std::string>;

    enum class Mesh : std::uint8_t { refused, allowed };  // Addresses in 200::/7.

    // `done` runs once, on a later turn of the loop, and may destroy the connector. `peer` must outlive it.
    Connector(EventLoop& loop, const PeerConfig& peer, std::function<void(Result)> done,
              Mesh mesh = Mesh::refused);

private:
    void take_addresses(const NameLookup::Result& addresses);
    void try_next();
    // The next two return an errno, or 0 while the attempt is under way.
    int connect_to(const IpAddress& address);
    int start(Descriptor socket, const void* address, socklen_t size);
    void check_socket();
    void note_failure(int error);
    void finish(Result result);

    EventLoop& loop_;
    const PeerConfig& peer_;
    Mesh mesh_;
    std::function<void(Result)> done_;
    std::optional<NameLookup> lookup_;
    std::vector<IpAddress> addresses_;
    std::size_t tried_ = 0;
    unsigned scope_ = 0;
    std::optional<Watch> socket_;
    Timer timer_;
    std::string error_;
};

}  // namespace xylem
