#pragma once

#include "controlplane/daemon/report.hpp"

namespace xylem {

// Why the router has to do with a peer. Anyone can make it a guest.
enum class PeerOrigin : std::uint8_t { dialled, allowed, member, guest };

std::string_view name_of(PeerOrigin origin) noexcept;

struct LaneFigures {
    LaneState state = LaneState::none;
    std::optional<Duration> rtt;  // These two, while it is up.
    std::optional<std::size_t> mtu;
    std::uint64_t rx_bytes = 0;
    std::uint64_t tx_bytes = 0;
    std::uint64_t rx_datagrams = 0;
    std::uint64_t skipped = 0;
    std::uint64_t late = 0;
    std::uint64_t failures = 0;
};

// A peer that we dial, or all other links to one key. A peering's lane and queue are with its first row.
struct PeerFigures {
    std::string name;  // The URI that we dial, without secrets, or else the address. No two are the same.
    PeerOrigin origin = PeerOrigin::guest;
    std::optional<PublicKey> key;  // While it is up.
    bool sealed = false;
    std::string error;
    std::optional<Duration> rtt;
    std::uint64_t stream_rx_bytes = 0;
    std::uint64_t stream_tx_bytes = 0;
    std::uint64_t queued_bytes = 0;
    LaneFigures lane;
};

// By origin. Those that are dialled or allowed are there even while they are down.
std::vector<PeerFigures> gather_peers(const Node& node);

// Lets a few guests have series. A place is kept long after its guest has gone, so that strangers with ever
// new keys cannot fill a Prometheus with series, either at once or over time.
class CardinalityLimit {
public:
    static constexpr std::size_t places = 32;
    static constexpr Duration kept_for = 24h;

    // Removes the guests that have no place, and returns how many.
    std::size_t admit(std::vector<PeerFigures>& peers, Instant now);

private:
    std::map<std::string, Instant> last_seen_;
};

}  // namespace xylem
