#pragma once

#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "common/time.hpp"
#include "common/wire/features.hpp"

namespace xylem {

struct CoreSettings {
    std::uint64_t dataplane_start = 1;
    std::uint8_t workers = 1;
    std::uint16_t lane_port = 0;  // 0: we have no port, and so no lanes.
    Duration rekey_interval = 2min;
    LaneCover lane_cover = LaneCover::headers;
};

struct HandshakeCounters {
    std::uint64_t completed = 0;
    std::uint64_t crossed = 0;
    std::uint64_t refused = 0;
    std::uint64_t timed_out = 0;
};

struct RouterCounters {
    HandshakeCounters lane_handshakes;
    HandshakeCounters session_handshakes;
    HandshakeCounters stock_handshakes;
    std::uint64_t stock_ratchets = 0;
    std::uint64_t lane_moves = 0;
    std::uint64_t failovers = 0;
    std::uint64_t peers_refused = 0;
    std::uint64_t duplicate_keys = 0;
    // Drops.
    std::uint64_t hold_full = 0;
    std::uint64_t unreachable = 0;
    std::uint64_t sessions_full = 0;
    std::uint64_t rate_limited = 0;
    std::uint64_t unknown_version = 0;
    std::uint64_t stock_unknown_key = 0;
    std::uint64_t no_group = 0;
};

// What the cores of one Router share. The Router sets the time before it calls any of them.
struct RouterContext {
    const Identity& identity;
    Random& random;
    CoreSettings settings;
    Instant now;
    WallTime wall;
    RouterCounters counters;
    std::uint64_t last_serial = 0;  // Of keys and table entries.
};

}  // namespace xylem
