#pragma once

#include <deque>
#include <utility>

#include "controlplane/mesh/lookup/bloom_lookup.hpp"
#include "perf/sim/cheap_signer.hpp"
#include "tests/unit/routing/ticking_node.hpp"

namespace xylem {

// Trees and lookups, joined by links with a delay, in virtual time. Node 0 has the lowest key.
class RoutingNetwork {
public:
    // Every `ticking_every`th node is a TickingNode.
    RoutingNetwork(std::size_t size, std::uint64_t seed, std::size_t ticking_every = 0);

    void link(std::size_t a, std::size_t b, Duration delay = 5ms);
    // A random tree over all nodes, and `extra` more links.
    void link_at_random(std::size_t extra);
    void cut(std::size_t a, std::size_t b);
    // Cuts all of the node's links, and returns who they led to.
    std::vector<std::size_t> isolate(std::size_t node);
    void restart(std::size_t node);
    // While muted, a link stays up and loses every frame. Unmuting resyncs both ends.
    void mute(std::size_t a, std::size_t b, bool muted);
    void run(Duration span);
    // Runs until there is no disagreement, but no longer than this. Returns what is left of it.
    std::string converge(Duration patience);

    // Empty if each connected part has its lowest key as root and coordinates that agree; else what is wrong.
    [[nodiscard]] std::string disagreement() const;
    // Looks the target up, and gives the network this long to answer.
    std::optional<Found> find(std::size_t node, const PublicKey& target, Duration patience = 240ms);
    // Where greedy forwarding ends.
    [[nodiscard]] std::size_t deliver(std::size_t from, PathView route) const;

    [[nodiscard]] std::size_t size() const { return nodes_.size(); }
    [[nodiscard]] Tree& tree(std::size_t node) { return *nodes_[node].tree; }
    [[nodiscard]] Path coords(std::size_t node) const { return place_of(node).second; }
    [[nodiscard]] TreePort port(std::size_t node, std::size_t peer) const;
    // Frames sent since the last call.
    std::size_t take_frame_count() { return std::exchange(frames_, 0); }

private:
    struct Link {
        std::size_t peer;
        TreePort peer_port;
        Duration delay;
        std::uint64_t id;
        bool muted = false;
    };
    struct Node {
        explicit Node(const PublicKey& key) : signer(key) {}

        CheapSigner signer;
        std::optional<Tree> tree;
        std::optional<BloomLookup> lookup;
        std::optional<TickingNode> ticking;
        std::map<TreePort, Link> links;
        Instant deadline = never;
        std::optional<Found> found;
    };
    // A frame as its receiver sees it or, with link 0, a deadline.
    struct Event {
        std::size_t node;
        std::uint64_t link = 0;
        SendFrame frame;
    };

    void receive(Node& node, const SendFrame& frame);
    void collect(Node& node);
    void settle(std::size_t index);
    [[nodiscard]] ForwardingTable table_of(std::size_t index) const;
    [[nodiscard]] std::pair<PublicKey, Path> place_of(std::size_t index) const;
    [[nodiscard]] std::string disagreement_at(std::size_t index, const PublicKey& root) const;

    SeededRandom random_;
    Instant now_;
    std::deque<Node> nodes_;
    std::multimap<Instant, Event> events_;
    std::vector<SendFrame> out_;
    std::uint64_t link_ids_ = 0;
    std::size_t frames_ = 0;
};

}  // namespace xylem
