#pragma once

#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "common/next_hop.hpp"
#include "common/rate_limit.hpp"
#include "controlplane/core/outbox.hpp"
#include "controlplane/mesh/tree/link_cost.hpp"
#include "controlplane/mesh/tree/record_store.hpp"

namespace xylem {

struct TreeCounters {
    std::uint64_t records_issued = 0;  // Our own.
    std::uint64_t parent_changes = 0;
    std::uint64_t root_changes = 0;
    std::uint64_t records_expired = 0;
    std::uint64_t records_evicted = 0;  // Over max_spare_records.
};

// How far a peer is believed to be there. A suspect one is a last resort, and one that is down is not used.
enum class Presence : std::uint8_t { up, suspect, down };

// What lets a tree go on after a restart as if there had been none.
struct TreeCheckpoint {
    std::vector<Announce> records;
    Instant refresh_at;
};

// If none of these is set, it is on_tree() that has changed.
struct TreeChanged {
    bool has_new_table = false;
    bool has_new_coords = false;
    bool has_new_root = false;
};

using TreeOutput = std::variant<SendFrame, TreeChanged>;

// The signed spanning tree, as one node sees it. docs/routing.md has the rules and the timers.
//
// Inputs only take note, and poll() acts on them in one pass. Inputs for a port that is not up are ignored.
class Tree {
public:
    // A child behind a slow link is granted its tree port plus this, so that coordinates show slow hops.
    static constexpr std::uint64_t slow_port_offset = 8192;

    // Starts as a root. The signer and the random source must outlive the tree.
    Tree(const Signer& signer, Random& random, Instant now);

    // One peer per key, and never our own. The caller picks the port, from 1.
    void handle_peer_up(TreePort port, const PublicKey& key);
    // The port leaves the table at once, and frames for it are withdrawn, so it can be given to another peer.
    void handle_peer_down(TreePort port);
    // Frames to or from the peer may have been lost: asks it again, and sends all its records again.
    void resync(TreePort port);
    void set_fixed_cost(TreePort port, std::optional<std::uint32_t> cost);
    // Not 0 while the peer has only slow links. Call resync() when that changes.
    void set_lag(TreePort port, Duration lag);
    void set_presence(TreePort port, Presence presence);

    // With our own ancestry, and those of these peers.
    TreeCheckpoint checkpoint(std::span<const PublicKey> peers);
    // Before the first poll(), and after the peers that outlasted the restart are up.
    void adopt(const TreeCheckpoint& checkpoint, Instant now);

    // Send this at once, on the link that the request came on. The port must be up.
    [[nodiscard]] SigResponse answer(TreePort port, const SigRequest& request) const;
    // After an error, close the link.
    tl::expected<void, FrameError> handle(TreePort port, const SigResponse& response, Instant now);
    tl::expected<void, FrameError> handle(TreePort port, const Announce& announce, Instant now);

    void handle_timeout(Instant now);
    std::optional<TreeOutput> poll(Instant now);
    [[nodiscard]] Instant next_deadline() const noexcept { return deadline_; }

    // Holds the peers that have coordinates under our root.
    [[nodiscard]] const ForwardingTable& table() const noexcept { return table_; }
    // Rises whenever table() or root() changes.
    [[nodiscard]] std::uint64_t table_version() const noexcept { return table_version_; }
    [[nodiscard]] const Path& coords() const noexcept { return table_.coords; }
    [[nodiscard]] const PublicKey& root() const noexcept { return root_; }
    // 0 while we have none.
    [[nodiscard]] TreePort parent() const noexcept { return parent_; }
    // One for each port of coords(): the root first, and the parent last.
    [[nodiscard]] const std::vector<PublicKey>& ancestors() const noexcept { return ancestors_; }
    // One that has granted the same port to two children, so that a peer has our coordinates.
    [[nodiscard]] const std::optional<PublicKey>& ambiguous_ancestor() const noexcept {
        return ambiguous_ancestor_;
    }
    // The parent and the children, sorted.
    [[nodiscard]] const std::vector<TreePort>& on_tree() const noexcept { return on_tree_; }
    [[nodiscard]] std::uint64_t on_tree_version() const noexcept { return on_tree_version_; }

    // The port must be up.
    [[nodiscard]] std::uint32_t cost(TreePort port) const { return find_peer(port)->cost.value(); }
    // The latest sample; empty until the peer has proved its key by answering a request.
    [[nodiscard]] std::optional<Duration> round_trip(TreePort port) const {
        return find_peer(port)->round_trip;
    }
    // Of the next hop toward those coordinates, and the greatest among the parent and the children.
    [[nodiscard]] Duration lag_toward(PathView coords) const noexcept;
    [[nodiscard]] Duration lag_on_tree() const noexcept;
    [[nodiscard]] const Announce& own_record() const noexcept { return own_->announce(); }
    // All records, ours among them, by key.
    [[nodiscard]] std::vector<Announce> records() const { return records_.list(); }
    [[nodiscard]] std::size_t record_count() const noexcept { return records_.size(); }
    [[nodiscard]] const TreeCounters& counters() const noexcept { return counters_; }

private:
    // Where our request for the next record stands with a peer.
    enum class Asking : std::uint8_t { later, now, sent, answered };

    struct Peer {
        TreePort port = 0;
        Asking asking = Asking::now;
        PublicKey key{};
        Instant asked_at;
        SigResponse grant;  // Its port outlasts the request; 0 until the first answer.
        LinkCost cost;
        std::optional<Duration> round_trip;
        Duration lag{};
        Presence presence = Presence::up;
    };

    struct Candidate;

    [[nodiscard]] const Peer* find_peer(TreePort port) const noexcept;
    [[nodiscard]] Peer* find_peer(TreePort port) noexcept;
    void evict_spare_records();
    void run_pass(Instant now);
    void send_requests(Instant now);
    void send_records_and_publish();
    void report_changes();
    void wake_at(Instant when, Instant now) noexcept;

    // In parent_choice.cpp.
    void review_own_record(Instant now);
    void follow_root(Instant now);
    [[nodiscard]] std::optional<Candidate> as_candidate(Peer& peer, Instant now);
    [[nodiscard]] Peer* choose_parent(Instant now);
    void issue_record(const Peer* parent, Instant now);
    void store_own_record(const Announce& announce, Instant now);

    const Signer& signer_;
    Random& random_;
    std::vector<Peer> peers_;  // The oldest first.
    RecordStore records_;
    StoredRecord* own_ = nullptr;
    Ancestry own_ancestry_;
    Ancestry peer_ancestry_;  // Scratch.

    bool had_slow_peer_ = false;
    bool dirty_ = false;
    RateLimit passes_;
    RateLimit issues_;
    Instant deadline_ = never;
    Instant wake_ = never;  // When the next pass is due without any input.
    Instant refresh_at_ = never;
    Instant ask_all_at_ = never;
    Instant young_until_;  // The tree under this root is still taking shape.
    Instant distrust_until_ = Instant::min();
    PublicKey lost_root_{};

    ForwardingTable table_;
    PublicKey root_;
    TreePort parent_ = 0;
    std::vector<PublicKey> ancestors_;
    std::optional<PublicKey> ambiguous_ancestor_;
    std::vector<TreePort> on_tree_;
    std::uint64_t table_version_ = 1;
    std::uint64_t on_tree_version_ = 1;
    TreeCounters counters_;

    // As of the last TreeChanged.
    std::uint64_t reported_table_ = 0;
    std::uint64_t reported_on_tree_ = 0;
    Path reported_coords_;
    PublicKey reported_root_{};
    Outbox<TreeOutput> outbox_;
};

}  // namespace xylem
