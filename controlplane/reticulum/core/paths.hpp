#pragma once

#include <list>
#include <map>

#include "controlplane/reticulum/core/announce.hpp"
#include "controlplane/reticulum/core/recent.hpp"

namespace xylem::rns {

struct Path {
    Hash destination{};
    Hash next_hop{};
    InterfaceId interface = 0;
    std::uint8_t hops = 0;
    bool has_ratchet = false;
    bool is_unresponsive = false;
    std::uint32_t rate_violations = 0;
    Bytes payload;                     // Of the announce.
    std::vector<std::uint64_t> blobs;  // The starts of the last 64.
    std::uint64_t timebase = 0;        // The greatest so far.
    Duration lifetime{};
    Instant used;
    Instant expires;  // It only eases the replace rule.
    Instant rate_last;
    Instant blocked_until = Instant::min();

    [[nodiscard]] Announce announce() const noexcept { return *parse_announce(payload, has_ratchet); }
};

// One path for each destination. Those of an interface that has gone are parked under its tunnel id, if it
// had one, and return with it. A restart parks them all.
class Paths {
public:
    static constexpr std::size_t limit = 262'144;  // Parked ones included.
    static constexpr std::size_t max_tunnels = 8192;
    static constexpr Duration tunnel_lifetime = 8h;
    static constexpr std::uint8_t format_version = 1;

    [[nodiscard]] Path* find(const Hash& destination) const noexcept;
    // The existing path, moved to that interface, or a new one.
    Path& place(const Hash& destination, InterfaceId interface);
    // If the table is full, it removes a parked path, or else the oldest of the interface that has most.
    bool make_room();
    bool remove(const Hash& destination);
    void sweep(Instant now);

    void park(InterfaceId interface, const std::optional<Digest>& tunnel, Instant until);
    // Gives the destinations that came back.
    std::vector<Hash> restore(const Digest& tunnel, InterfaceId interface, Instant now);

    // `tunnels` names the interfaces whose paths are worth it.
    [[nodiscard]] Bytes save(const std::map<InterfaceId, Digest>& tunnels, Instant now, WallTime wall) const;
    // False if it is not of our format.
    bool load(ByteView saved, Instant now, WallTime wall);

    [[nodiscard]] std::size_t size() const noexcept { return index_.size(); }
    [[nodiscard]] bool is_empty() const noexcept { return index_.empty() && parked_.empty(); }
    [[nodiscard]] const std::map<InterfaceId, std::list<Path>>& by_interface() const noexcept {
        return live_;
    }

private:
    struct Parked {
        std::list<Path> paths;
        Instant until;
    };

    void discard(std::map<Digest, Parked>::iterator parked);

    std::map<InterfaceId, std::list<Path>> live_;  // The least recently announced first.
    HashMap<std::list<Path>::iterator> index_;
    std::map<Digest, Parked> parked_;
    std::size_t parked_count_ = 0;
};

}  // namespace xylem::rns
