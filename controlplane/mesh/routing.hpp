#pragma once

#include "controlplane/core/outputs.hpp"
#include "controlplane/mesh/dht/dht.hpp"
#include "controlplane/mesh/lookup/bloom_lookup.hpp"

namespace xylem {

struct RoutingSettings {
    LookupMethod lookup = LookupMethod::automatic;
    bool dht = true;
    std::vector<PublicKey> seeds;
};

using RoutingOutput =
    std::variant<SendFrame, SendOnLink, SendTraffic, TreeChanged, Found, NotFound, Broken, Moved>;

// How a router finds its own place and those of others: the tree and both kinds of lookup, wired together.
// The daemon and the simulator drive it alike.
class Routing {
public:
    // From this size of network on, a DHT lookup costs fewer link transmissions; see docs/performance.md.
    static constexpr double dht_first_from = 100'000;
    static constexpr Duration usual_patience = 1s;

    // The signer and the random source must outlive it.
    Routing(const Signer& signer, Random& random, RoutingSettings settings, Instant now);
    Routing(const Routing&) = delete;
    Routing& operator=(const Routing&) = delete;

    void set_time(Instant now, WallTime wall) noexcept;

    void handle_peer_up(TreePort port, const PublicKey& key, bool is_xylem);
    // Frames for the port that have not been polled are withdrawn.
    void handle_peer_down(TreePort port);
    void resync(TreePort port);
    void set_terms(TreePort port, std::optional<std::uint32_t> fixed_cost, Duration lag,
                   Presence presence = Presence::up) {
        tree_.set_presence(port, presence);
        tree_.set_fixed_cost(port, fixed_cost);
        tree_.set_lag(port, lag);
    }
    TreeCheckpoint checkpoint(std::span<const PublicKey> peers) { return tree_.checkpoint(peers); }
    void adopt(const TreeCheckpoint& checkpoint) { tree_.adopt(checkpoint, now_); }

    // Frames of other types are ignored. An answer goes back on `link`; after an error, close that link.
    tl::expected<void, FrameError> handle_frame(TreePort port, LinkId link, FrameType type, ByteView body);
    // A frame for our key whose payload is_dht_message().
    void handle_dht_message(const Traffic& traffic);
    void handle_dead_end(const Traffic& traffic) { bloom_.handle_dead_end(traffic, now_); }

    // `target` is a full key or partial_key_of() an address. The other kind of lookup joins in when the
    // first fails, or after `patience`. It ends in a Found or, once both have failed, a NotFound.
    void find(const PublicKey& target, LookupMethod first, Duration patience = usual_patience);
    [[nodiscard]] LookupMethod method_for_traffic() const noexcept;

    // For the other end of a native session: when we have its route, and when our own coordinates change.
    void meet(const PublicKey& key, const Path& coords);
    void tell(const PublicKey& key, const Path& coords);

    void handle_timeout();
    std::optional<RoutingOutput> poll();
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] const Tree& tree() const noexcept { return tree_; }
    [[nodiscard]] const BloomLookup& bloom() const noexcept { return bloom_; }
    [[nodiscard]] const Dht& dht() const noexcept { return dht_; }
    [[nodiscard]] bool has_dht() const noexcept { return settings_.dht; }

private:
    struct Finding {
        bool asked_dht = false;
        bool asked_bloom = false;
        int under_way = 0;
        std::uint64_t bloom_sent_before = 0;
    };

    void ask(const PublicKey& target, LookupMethod method);
    void ask_the_other(const PublicKey& target);

    void dispatch();
    // True if there was anything.
    bool drain(auto& core, auto... now);
    void route(Found found);
    void route(NotFound not_found);
    void route(FindSeed seed);
    void route(auto output) { outbox_.push(std::move(output)); }

    const Signer& signer_;
    RoutingSettings settings_;
    Instant now_;
    WallTime wall_;
    Tree tree_;
    BloomLookup bloom_;
    Dht dht_;
    std::map<PublicKey, Finding> findings_;
    Deadlines<PublicKey> patience_ends_;
    std::set<PublicKey> seeds_sought_;
    Outbox<RoutingOutput> outbox_;
};

}  // namespace xylem
