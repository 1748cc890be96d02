#pragma once

#include "controlplane/mesh/lookup/peer_filters.hpp"
#include "controlplane/mesh/lookup/pending_lookups.hpp"
#include "controlplane/mesh/tree/tree.hpp"

namespace xylem {

struct LookupCounters {
    std::uint64_t lookups_sent = 0;  // Frames of our own lookups.
    std::uint64_t lookups_relayed = 0;
    std::uint64_t lookups_answered = 0;
    std::uint64_t lookups_off_tree = 0;    // Dropped.
    std::uint64_t lookups_over_limit = 0;  // Dropped: too many from one peer, or too long.
    std::uint64_t found = 0;
    std::uint64_t not_found = 0;
    std::uint64_t pending_overflows = 0;  // Over max_pending_lookups; these count as not found, too.
    std::uint64_t notifies_unasked = 0;   // Late and repeated answers among them.
    std::uint64_t notifies_invalid = 0;   // A bad signature, or coordinates too long for a table.
    std::uint64_t brokens_sent = 0;
    std::uint64_t brokens_suppressed = 0;
    std::uint64_t unroutable = 0;  // Notify and broken frames that met a dead end.
};

// Finds a key's coordinates through the bloom filters on the tree, and does its part for the lookups of
// others. It remembers no answers.
//
// It reads the tree, so poll it after each TreeChanged.
class BloomLookup {
public:
    // Both must outlive it.
    BloomLookup(const Signer& signer, const Tree& tree);
    BloomLookup(const BloomLookup&) = delete;
    BloomLookup& operator=(const BloomLookup&) = delete;

    // Call these along with the tree's. A new peer needs no call.
    void handle_peer_down(TreePort port);
    void resync(TreePort port);

    // `port` must be up. A frame that decodes never closes a link.
    void handle(TreePort port, const BloomWords& filter);
    void handle(TreePort port, const LookupFrame& lookup, Instant now, WallTime wall);
    void handle(NotifyFrame notify);
    void handle(BrokenFrame broken);

    // Tells the source of traffic that has no next hop here and is not for us. The payload is not read.
    void handle_dead_end(const Traffic& traffic, Instant now);

    // `target` is a full key or partial_key_of() an address. Every call is followed by a Found for a key
    // that satisfies it or by a NotFound, within lookup_timeout, or more beside a slow link; calls for one
    // target share the outcome.
    void find(const PublicKey& target, Instant now);
    // The key has been found in another way.
    void cancel(const PublicKey& key) { pending_.answered_by(key); }

    void handle_timeout(Instant now);
    std::optional<BloomOutput> poll(Instant now);
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] std::size_t pending() const noexcept { return pending_.size(); }
    [[nodiscard]] const LookupCounters& counters() const noexcept { return counters_; }

private:
    // A pair of keys whose dead end we reported lately.
    struct Reported {
        std::uint64_t pair = 0;
        Instant quiet_until = Instant::min();
    };

    std::size_t spread(const LookupFrame& lookup, TreePort except);
    void answer(const LookupFrame& lookup, WallTime wall);
    template <typename Frame>
    void forward(FrameType type, Frame& frame);

    const Signer& signer_;
    const Tree& tree_;
    PublicKey own_bloom_key_;

    Outbox<BloomOutput> outbox_;
    PeerFilters filters_;
    RateLimit exchanges_;
    Instant exchange_at_ = never;
    std::uint64_t on_tree_version_ = 0;

    PendingLookups pending_;
    Path asked_from_;  // Our coordinates in the lookups that are under way.

    std::map<TreePort, RateLimit> relayed_;
    NotifyFrame signed_answer_;  // Its seq, coordinates and signature serve every requester.
    RateLimit brokens_;
    std::array<Reported, 16> reported_{};
    LookupCounters counters_;
};

}  // namespace xylem
