#pragma once

#include <functional>
#include <map>

#include "common/shm/messages.hpp"
#include "controlplane/core/deadlines.hpp"
#include "controlplane/peering/lane_setup.hpp"

namespace xylem {

// A direct neighbour. It belongs to a key, may have several streams, and can outlive them all.
struct Peering {
    TreePort port = 0;
    std::uint64_t id = 0;
    PublicKey key{};
    bool sealed = false;        // Its streams have proved the key, and only such streams may join.
    std::vector<LinkUp> links;  // The one that carries traffic is first.
    std::string uri;            // Of the last link that did.
    std::optional<std::uint32_t> fixed_cost;
    std::optional<std::uint64_t> rate;
    Duration lag{};  // Not 0 while it has only slow links.
    LaneSetup lane;
    bool lane_up = false;
    Instant held_until = never;
    Presence presence = Presence::up;
    Instant answer_due = never;  // To the test of its stream, after its lane fell silent.

    [[nodiscard]] PeerTerms terms() const noexcept { return {fixed_cost, lag, presence}; }
};

// Gathers links into peerings, and gives each its tree port, its lane, and their entries in shared memory.
class Peerings {
public:
    static constexpr Duration hold_time = 30s;
    static constexpr Duration least_answer_time = 50ms;
    static constexpr Duration suspect_time = 1s;  // So that a false alarm costs no packet.
    static constexpr std::size_t max_links_per_peer = 16;

    explicit Peerings(RouterContext& context) noexcept : context_(context) {}

    [[nodiscard]] std::vector<PeeringCheckpoint> checkpoint() const;
    // It is held, as if its streams had just ended.
    void adopt(const PeeringCheckpoint& kept, const PeerEntry& entry, const LaneEntry& lane);

    void handle_link_up(const LinkUp& link);
    void handle_link_down(LinkId link, bool may_hold = true);
    // Of those that only a lane holds.
    void end_held(const std::function<bool(const Peering&)>& is_unwanted);
    void handle_link_terms(const LinkTerms& terms);
    void handle_lane_frame(LinkId link, ByteView body);
    void handle(const event::LaneChanged& changed);
    void handle(const event::LaneSeenAt& seen);
    void handle(const event::CandidateAnswered& answered);
    void handle_timeout();
    std::optional<PeeringOutput> poll();
    [[nodiscard]] Instant next_deadline() const noexcept { return deadlines_.next(); }

    void rekey();
    void set_stock_path(StockPathChoice choice);
    [[nodiscard]] StockPathChoice stock_path() const noexcept { return stock_path_; }

    // Without a stream, the frame is lost. The tree's own frames take every link that is not slow, as stock
    // sends them. Until a PeerDown has been polled, its port stands for the peer that has gone.
    void send(TreePort port, FrameType type, const Bytes& body);

    [[nodiscard]] const std::map<TreePort, Peering>& all() const noexcept { return peerings_; }
    [[nodiscard]] const Peering* of_key(const PublicKey& key) const;
    [[nodiscard]] const Peering* of_link(LinkId link) const;
    [[nodiscard]] bool has_lane(LaneId lane) const { return by_lane_.contains(lane); }

private:
    Peering* find(TreePort port);
    Peering* user_of(LaneId lane);
    Peering* admit(const LinkUp& link);
    Peering* add(const LinkUp& link);
    void report_up(const Peering& peering);
    void report_down(TreePort port);
    void remove(Peering& peering);
    void close(LinkId link, const char* reason);
    void set_presence(Peering& peering, Presence presence, Instant answer_due = never);
    void rank_links(Peering& peering);
    void publish(const Peering& peering);
    void note(const Peering& peering, std::string_view what);

    RouterContext& context_;
    std::map<TreePort, Peering> peerings_;
    std::map<PublicKey, TreePort> by_key_;
    std::map<LinkId, TreePort> by_link_;
    std::map<LaneId, TreePort> by_lane_;
    Deadlines<TreePort> deadlines_;
    Outbox<PeeringOutput> outbox_;
    std::multiset<TreePort> vacated_;  // One for each PeerDown in the outbox.
    StockPathChoice stock_path_ = StockPathChoice::automatic;
};

}  // namespace xylem
