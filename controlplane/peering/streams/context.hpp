#pragma once

#include <atomic>

#include "common/crypto/random.hpp"
#include "common/plane_setup.hpp"
#include "controlplane/peering/streams/event_queue.hpp"
#include "controlplane/peering/streams/status.hpp"
#include "drivers/io/pipe.hpp"
#include "drivers/stream/peer_uri.hpp"
#include "drivers/stream/tls.hpp"

namespace xylem {

// What all the threads of the streams share.
struct StreamContext {
    StreamContext(const Identity& own, const PlaneSetup& plane, std::function<void()> wake)
        : identity(own), setup(plane), tls(own), events(std::move(wake)) {}

    void count(StreamCounter counter, std::uint64_t amount = 1) noexcept {
        if (amount != 0) {
            counters[static_cast<std::size_t>(counter)].fetch_add(amount, std::memory_order_relaxed);
        }
    }

    const Identity& identity;
    const PlaneSetup& setup;
    SystemRandom random;
    TlsContext tls;
    EventQueue events;
    std::function<void(const PeerUri&, std::shared_ptr<Pipe>)> dial_reticulum;
    std::array<std::atomic<std::uint64_t>, stream_counter_names.size()> counters{};
};

// A dialled peer or a listener, as its connections see it.
struct Origin {
    PeerConfig peer;
    bool inbound = false;
    std::vector<PublicKey> keys;  // Pinned or allowed. Empty takes any.
    bool is_restricted = false;   // The keys follow allowed_keys.
};

// How a connection ended.
struct Ending {
    std::string reason;  // Empty for a client that wanted no link.
    std::optional<PublicKey> key;
    bool accepted = false;  // By the protocol cores.
    bool reached_self = false;
    bool was_welcome = false;  // By a xylem router, which sends nothing to a link that it refuses.
};

}  // namespace xylem
