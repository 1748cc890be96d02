#pragma once

#include "controlplane/core/deadlines.hpp"
#include "controlplane/mesh/dht/contacts.hpp"
#include "controlplane/mesh/dht/search.hpp"
#include "controlplane/mesh/lookup/outputs.hpp"
#include "controlplane/mesh/tree/tree.hpp"

namespace xylem {

struct DhtCounters {
    std::uint64_t requests_sent = 0;
    std::uint64_t requests_answered = 0;
    std::uint64_t requests_unanswered = 0;  // Ours.
    std::uint64_t found = 0;
    std::uint64_t not_found = 0;
    std::uint64_t lookup_steps = 0;  // Of those that found their target.
    std::uint64_t over_limit = 0;    // Requests of others, and searches of ours.
    // Ignored.
    std::uint64_t malformed = 0;
    std::uint64_t forged = 0;
    std::uint64_t stale = 0;     // Under another root, or older than the record that we hold.
    std::uint64_t replayed = 0;  // Replies that nothing waits for.
};

// Maps keys to coordinates, among the xylem routers under one root. docs/dht.md has the rules.
//
// It reads the tree, so poll it after each TreeChanged.
class Dht {
public:
    static constexpr std::size_t max_searches = 256;

    // The references must outlive it.
    Dht(const Signer& signer, Random& random, const Tree& tree, std::vector<PublicKey> seeds);

    void set_time(Instant now, WallTime wall) noexcept;

    // For peers that are xylem routers.
    void handle_peer_up(TreePort port, const PublicKey& key);
    void handle_peer_down(TreePort port);

    // A frame for our key whose payload is_dht_message().
    void handle(const Traffic& traffic);

    // As BloomLookup's. It ends in a Found or a NotFound, unless it is cancelled.
    void find(const PublicKey& target);
    void cancel(const PublicKey& target);

    // A router that may be on another ring: a seed, or the other end of a native session.
    void meet(const PublicKey& key, const Path& coords);
    // Sends our record to a router that should know at once where we are.
    void tell(const PublicKey& key, const Path& coords);

    void handle_timeout();
    std::optional<DhtOutput> poll();
    [[nodiscard]] Instant next_deadline() const noexcept;

    [[nodiscard]] const Contacts& contacts() const noexcept { return contacts_; }
    // From the gaps at random places of the ring. It is right within a factor of about two; 0 at first.
    [[nodiscard]] double estimated_size() const noexcept { return mean_gap_ != 0 ? 2 / mean_gap_ : 0; }
    [[nodiscard]] const DhtCounters& counters() const noexcept { return counters_; }

private:
    using SearchId = std::uint64_t;  // 0: none.

    struct Request {
        DhtRecord to;  // Only key and coordinates, if we were told of it without a record.
        std::uint8_t flags = 0;
        RingPlace target = 0;
        SearchId search = 0;
        Instant sent;
        bool is_repeated = false;
    };
    struct Walk {
        Search search;
        std::optional<PublicKey> wanted;  // Otherwise it is upkeep.
        bool samples_size = false;
    };
    struct Peer {
        PublicKey key{};
        bool is_greeted = false;  // It has had our present record.
        bool is_new = false;      // It came while we stood still.
    };

    // In dht.cpp: records, requests and replies.
    [[nodiscard]] bool is_on_ring() const noexcept { return root_ == tree_.root(); }
    const DhtRecord& own_record();
    bool accept(const DhtRecord& record);
    void learn(const DhtRecord& record);
    void answer(const DhtMessage& request, const Traffic& traffic);
    void take_reply(const DhtMessage& reply);
    void follow_up(const DhtRecord& hearsay);
    void ask(const DhtRecord& to, std::uint8_t flags, SearchId search = 0,
             std::optional<RingPlace> target = {});
    void send(std::uint64_t nonce, const Request& request);
    void send(const PublicKey& to, PathView route, ByteView payload);
    void time_out(std::uint64_t nonce);
    Request end_request(std::uint64_t nonce);

    // In walks.cpp: searches.
    void start(Walk walk, const std::vector<DhtRecord>& first);
    void mark(const Request& request, Search::State state);
    void continue_walk(const Request& request, const DhtMessage& reply);
    void advance(SearchId id);
    void end_walk(SearchId id);

    // In upkeep.cpp.
    void follow_tree();
    void follow_root();
    void come_to_rest();
    void greet_peers();
    void follow_neighbours();
    void check_contacts();
    void hold_meeting();
    void join_through(const PublicKey& key, const Path& coords);
    void join_through_ancestor();
    void search_for_finger();
    Instant after(Duration interval);

    const Signer& signer_;
    Random& random_;
    const Tree& tree_;
    const RingPlace own_place_;
    Instant now_;
    WallTime wall_;

    PublicKey root_;  // Of our record and our contacts. It follows the tree's once that has come to rest.
    DhtRecord own_record_;
    bool own_record_is_old_ = true;
    Contacts contacts_;
    std::map<TreePort, Peer> peers_;
    std::map<PublicKey, TreePort> peer_ports_;
    std::vector<PublicKey> seeds_;

    std::map<std::uint64_t, Request> requests_;  // By nonce.
    std::multiset<PublicKey> being_asked_;
    Deadlines<std::uint64_t> timeouts_;
    Duration round_trip_ = 250ms;
    std::map<SearchId, Walk> walks_;
    SearchId last_search_ = 0;

    std::uint64_t seen_version_ = 0;
    PublicKey seen_root_{};
    Path seen_coords_;
    bool has_ungreeted_ = false;
    Instant rest_at_ = never;
    std::array<DhtRecord, 2> seen_neighbours_;  // Successor and predecessor.
    Instant check_at_ = never;
    Duration check_interval_{};
    Instant meeting_at_ = never;
    Duration meeting_interval_{};
    std::size_t meetings_ = 0;
    double mean_gap_ = 0;  // As a share of the ring.

    RateLimit answers_{1ms, 4096};  // Each may cost a signature and a verification.
    RateLimit finger_probes_{2s, 8};
    RateLimit neighbour_probes_{100ms, 128};
    RateLimit chance_meetings_{5s, 8};
    DhtCounters counters_;
    Outbox<DhtOutput> outbox_;
};

}  // namespace xylem
