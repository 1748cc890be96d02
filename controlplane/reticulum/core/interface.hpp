#pragma once

#include <map>
#include <memory>
#include <set>

#include "common/rate_limit.hpp"
#include "controlplane/reticulum/core/access_code.hpp"
#include "controlplane/reticulum/core/recent.hpp"

namespace xylem::rns {

// Tells a burst of announces or path requests from the usual trickle.
class BurstMeter {
public:
    static constexpr Duration hold = 15s;

    void count(Instant now);
    // `threshold` is in arrivals a second. Asking may start or end a burst.
    bool is_bursting(double threshold, Instant now);
    [[nodiscard]] bool was_bursting() const noexcept { return began_ != never; }
    [[nodiscard]] double rate(Instant now) const noexcept;

private:
    std::vector<Instant> arrivals_;
    Instant began_ = never;
};

// Destinations whose announces wait for an interface: the fewest hops first, and then the oldest.
class AnnounceQueue {
public:
    struct Entry {
        std::uint8_t hops = 0;
        Instant since;
        Hash destination{};
        auto operator<=>(const Entry&) const = default;
    };

    // It replaces an entry for the same destination.
    void push(const Entry& entry);
    [[nodiscard]] std::uint8_t most_hops() const noexcept { return entries_.rbegin()->hops; }
    Entry pop_first() { return pop(entries_.begin()); }
    Entry pop_last() { return pop(std::prev(entries_.end())); }
    [[nodiscard]] std::size_t size() const noexcept { return entries_.size(); }

private:
    Entry pop(std::set<Entry>::iterator place);

    std::set<Entry> entries_;
    std::map<Hash, std::set<Entry>::iterator> places_;
};

// An interface as its driver brings it up. Each client of a server is one.
struct InterfaceSetup {
    std::shared_ptr<const InterfaceConfig> config;
    std::string name;
    bool is_lasting = true;    // Its name means the same neighbours each time that it comes up.
    bool to_instance = false;  // We are a program behind a transport node on this machine.
};

struct Traffic {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;
    std::uint64_t announces = 0;
    std::uint64_t path_requests = 0;
};

struct Interface : InterfaceSetup {
    struct Held {
        std::uint8_t hops = 0;
        Bytes packet;
    };

    Interface(InterfaceId own_id, InterfaceSetup setup, Instant now);

    [[nodiscard]] bool is_local_client() const noexcept {
        return config->type == InterfaceType::local && !to_instance;
    }
    [[nodiscard]] bool has_ingress_control() const noexcept {
        return config->ingress_control && !config->is_device() && config->type != InterfaceType::local;
    }
    // More than one neighbour may hear it.
    [[nodiscard]] bool is_shared() const noexcept { return !config->is_mtu_capable(); }
    [[nodiscard]] bool is_young(Instant now) const noexcept { return now < since + 2h; }
    [[nodiscard]] Duration time_to_send(std::size_t size) const noexcept;
    [[nodiscard]] std::size_t link_mtu() const noexcept {
        return config->is_mtu_capable() ? config->mtu() : base_mtu;
    }
    // How long an announce of this size closes the interface to others.
    [[nodiscard]] Duration cap_time(std::size_t size) const noexcept {
        return time_to_send(size) * 10'000 / config->announce_cap;
    }
    // Whether the modes let an announce out here. `from` is null for one of our own.
    [[nodiscard]] bool relays_announces_of(const InterfaceConfig* from) const noexcept;

    const InterfaceId id;
    const Instant since;
    std::optional<AccessCode> code;
    std::optional<Digest> tunnel;  // Its paths are kept under this while it is down.

    AnnounceQueue queue;
    Instant opens_at;
    BurstMeter announces;
    BurstMeter path_requests;
    std::map<Hash, Held> held;
    Instant release_at = never;
    RateLimit link_requests{1s, 16};  // While the table of links is nearly full.

    Traffic received;
    Traffic sent;
    std::uint64_t refused = 0;  // For their access code.
};

}  // namespace xylem::rns
