#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "common/key.hpp"
#include "common/time.hpp"
#include "common/wire/frame.hpp"

namespace xylem {

// A live link, a configured peer that is down, or an inbound connection that was refused lately.
struct LinkStatus {
    LinkId link = 0;  // 0 unless it is up.
    std::optional<PublicKey> key;
    std::string uri;        // Without secrets.
    std::string interface;  // That it is dialled from, if one was chosen.
    bool inbound = false;
    bool up = false;
    bool sealed = false;
    std::uint8_t priority = 0;
    Duration uptime{};
    std::uint64_t rx_bytes = 0;
    std::uint64_t tx_bytes = 0;
    std::uint64_t rx_rate = 0;  // Bytes per second.
    std::uint64_t tx_rate = 0;
    std::string note;   // Why a link to another xylem router is not sealed.
    std::string error;  // Why it is down. Empty during the first dial.
    Duration error_age{};
    bool configured = false;  // We dial it because the operator said so.
};

struct MulticastStatus {
    std::string name;
    std::string address;  // Of the TLS listener, as [fe80::1%eth0]:port. "-" if there is none.
    bool beacon = false;
    bool listen = false;
    bool password = false;
};

// All count up from the start. docs/streams.md explains each.
#define XYLEM_STREAM_COUNTERS(X) \
    X(rx_bytes)                  \
    X(tx_bytes)                  \
    X(links_opened)              \
    X(links_closed)              \
    X(dials_failed)              \
    X(inbound_refused)           \
    X(inbound_over_limit)        \
    X(accept_errors)             \
    X(rekeys)                    \
    X(unknown_frames)            \
    X(read_pauses)               \
    X(dropped_ring_full)         \
    X(dropped_link_gone)         \
    X(dropped_flood)             \
    X(dropped_backlog)           \
    X(ring_invalid)              \
    X(beacons_sent)              \
    X(beacons_ignored)

enum class StreamCounter : std::uint8_t {
#define XYLEM_ENUMERATOR(name) name,
    XYLEM_STREAM_COUNTERS(XYLEM_ENUMERATOR)
#undef XYLEM_ENUMERATOR
};

inline constexpr std::array stream_counter_names{
#define XYLEM_NAME(name) std::string_view(#name),
    XYLEM_STREAM_COUNTERS(XYLEM_NAME)
#undef XYLEM_NAME
};

// In the order of the names.
using StreamCounters = std::array<std::uint64_t, stream_counter_names.size()>;

}  // namespace xylem
