#pragma once

#include <algorithm>

#include "common/endpoint.hpp"
#include "common/limits.hpp"
#include "common/wire/features.hpp"
#include "common/wire/frame.hpp"
#include "common/wire/path.hpp"

// What the control plane tells the workers. These are plain bytes: there is no bool that a bad value
// could make undefined.
namespace xylem {

struct StoredPath {
    std::uint8_t size = 0;
    std::array<std::uint8_t, max_path_size> bytes{};

    // The path must be no longer than max_path_size.
    static StoredPath of(PathView path) noexcept {
        StoredPath stored{.size = static_cast<std::uint8_t>(path.size())};
        put_bytes(stored.bytes.data(), path.first(stored.size));
        return stored;
    }
    [[nodiscard]] PathView view() const noexcept { return PathView(bytes).first(size); }
};

struct HopEntry {
    TreePort peer = 0;
    std::uint8_t cost_is_fixed = 0;
    std::uint32_t cost = 0;
    StoredPath coords;
};

struct ForwardingHead {
    std::uint32_t hops = 0;
    StoredPath coords;
};

inline constexpr std::size_t key_slots = 4;

// The receiver's name for a key, which leads straight to its place. The rest is random, so that a stale
// or guessed index seldom costs a decryption.
struct KeyIndex {
    static constexpr std::uint32_t make(std::size_t entry, std::size_t slot, std::uint64_t random) noexcept {
        return static_cast<std::uint32_t>(random << 16 | entry << 2 | slot);
    }
    static constexpr std::size_t entry(std::uint32_t index) noexcept { return (index & 0xffff) >> 2; }
    static constexpr std::size_t slot(std::uint32_t index) noexcept { return index & 3; }
};
static_assert(max_lanes <= 1 << 14 && max_sessions <= 1 << 14);

// The result of one Noise handshake.
struct KeyEntry {
    std::uint64_t serial = 0;  // 0: none. It only rises, so a key cannot return with a fresh counter.
    std::uint64_t dataplane_start = 0;  // Workers of any other start refuse the key.
    SecretKey open_key{};
    SecretKey seal_key{};
    std::uint32_t local_index = 0;
    std::uint32_t remote_index = 0;
    std::uint8_t remote_workers = 0;
    // The other end is known to hold it. Until then, workers report its first use.
    std::uint8_t confirmed = 0;
    Features features = 0;
};

// Every slot opens; at most one seals.
struct KeyRingEntry {
    std::array<KeyEntry, key_slots> slots{};
    std::uint64_t sealing_serial = 0;

    [[nodiscard]] const KeyEntry* sealing() const noexcept {
        const auto* found = std::ranges::find(slots, sealing_serial, &KeyEntry::serial);
        return sealing_serial != 0 && found != slots.end() ? found : nullptr;
    }
};

using MacAddress = std::array<std::uint8_t, 6>;

// A lane's adjacency: the endpoint of the other end, and the port and the next hop that lead there.
struct LanePath {
    std::uint16_t max_datagram = 0;  // UDP payload that the port and the route allow. 0: no path.
    std::uint8_t port = 0;
    MacAddress source_mac{};
    MacAddress next_hop_mac{};
    IpAddress source;
    Endpoint remote;

    [[nodiscard]] bool exists() const noexcept { return max_datagram != 0; }
    bool operator==(const LanePath&) const = default;
};

// A lane's place in shared memory, from 1. It has nothing to do with the tree port of the peer that uses it.
using LaneId = std::uint16_t;

struct LaneEntry {
    std::uint64_t serial = 0;  // 0: free. It changes when the id goes to another lane.
    LanePath path;
    LanePath candidate;  // Where the other end seems to have moved: probed, but not used.
    KeyRingEntry keys;
};

struct LaneRef {
    LaneId id = 0;  // 0: none.
    std::uint64_t serial = 0;

    bool operator==(const LaneRef&) const = default;
};

// Where the frames of stock sessions go. Anything but `automatic` is for diagnosis.
enum class StockPathChoice : std::uint8_t { automatic, lane, stream };

struct PeerEntry {
    std::uint64_t id = 0;  // 0: free. It changes when the tree port goes to another peering.
    PublicKey key{};
    LinkId link = 0;               // The stream that carries traffic. 0: none just now.
    std::uint8_t link_worker = 0;  // That stream's worker, which owns the queue in front of it.
    StockPathChoice stock_path = StockPathChoice::automatic;
    std::uint64_t rate = 0;    // Bits a second. 0: not shaped. A shaped peer has one queue, at `link_worker`.
    std::uint32_t lag_ms = 0;  // Not 0 if that stream is slow: the time that one packet takes.
    LaneRef lane;
};

// A NaCl box key of a stock session, with the key numbers that select it.
struct BoxKeyEntry {
    std::uint64_t sender_number = 0;
    std::uint64_t receiver_number = 0;
    SecretKey key{};
};

struct StockKeysEntry {
    std::uint64_t dataplane_start = 0;  // 0: there is no stock session.
    BoxKeyEntry seal;
    ExchangeKey own_next{};             // Sent inside every message.
    std::array<BoxKeyEntry, 3> open{};  // A message under the second or third invites a ratchet.
};

using SessionSlot = std::uint16_t;

struct SessionEntry {
    std::uint64_t id = 0;  // 0: free.
    PublicKey key{};
    std::uint8_t has_route = 0;
    StoredPath route;
    KeyRingEntry native;
    StockKeysEntry stock;
};

}  // namespace xylem
