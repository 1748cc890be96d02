#pragma once

#include <deque>
#include <functional>
#include <random>

#include "controlplane/mesh/routing.hpp"
#include "dataplane/forward/next_hop_index.hpp"
#include "perf/sim/graph.hpp"

namespace xylem {

struct WorldSetup {
    std::uint64_t seed = 1;
    // Each link's, one way, is drawn between the two.
    Duration least_latency = 5ms;
    Duration most_latency = 5ms;
    double loss = 0;         // Of traffic frames, on each link. Streams lose nothing.
    double without_dht = 0;  // The share of routers that behave as stock ones. The others then get seeds.
    bool real_signatures = false;
};

// Routers on a graph, in virtual time. Each is the daemon's own Routing, and traffic follows the dataplane's
// own choice of next hop. The same setup gives the same run.
class World {
public:
    // How long a stream takes to notice that its other end has gone.
    static constexpr Duration detection_time = 3s;

    struct Link {
        NodeId to = 0;
        TreePort far_port = 0;
        Duration latency{};
        bool is_cut = false;
        bool carries = false;
        bool is_known = false;    // The router takes it to be up.
        std::uint32_t epoch = 0;  // What was sent in an earlier one is lost.
    };
    struct Router {
        std::unique_ptr<Signer> signer;
        SeededRandom random;
        RoutingSettings settings;
        std::vector<Link> links;           // Tree port p is links[p - 1].
        std::unique_ptr<Routing> routing;  // Null while it is down.
        NextHopIndex next_hops;
        std::uint64_t indexed_version = 0;
        Instant wake_at = never;

        [[nodiscard]] const PublicKey& key() const noexcept { return signer->key(); }
    };
    struct Trace {
        std::vector<NodeId> visited;  // From the source to where the frame ended.
        Duration time{};
        bool is_lost = false;  // On a link that does not carry.
    };
    struct Volume {
        std::uint64_t transmissions = 0;
        std::uint64_t bytes = 0;
    };
    struct Volumes {
        Volume tree;
        Volume filters;
        Volume bloom_lookups;
        Volume dht;
    };

    World(const Graph& graph, const WorldSetup& setup);

    void run_for(Duration time);
    [[nodiscard]] Instant now() const noexcept { return now_; }

    void stop(NodeId node);
    void start(NodeId node);
    // Cuts the links between those marked and the rest, and mends all others.
    void divide(const std::vector<bool>& one_side);
    // For anything else that a router should do now.
    Routing& command(NodeId node);
    // A frame for that router, as if it had just arrived.
    void deliver(NodeId node, Bytes frame);

    Trace trace(NodeId from, PathView route);
    [[nodiscard]] const std::deque<Router>& routers() const noexcept { return routers_; }
    [[nodiscard]] const Volumes& volumes() const noexcept { return volumes_; }

    std::mt19937_64 random;
    // Each output that is not something to send.
    std::function<void(NodeId, const RoutingOutput&)> on_outcome;
    // Each traffic frame as it is sent, with the links that it will cross. It may change or empty the frame.
    std::function<void(NodeId, Bytes& frame, std::size_t hops)> on_traffic;

private:
    enum class Kind : std::uint8_t { frame, traffic, wake, connect, notice_loss };
    struct Event {
        Instant at;
        std::uint64_t order = 0;
        Kind kind{};
        FrameType type{};
        TreePort port = 0;
        NodeId node = 0;
        std::uint32_t epoch = 0;
        Bytes body;
    };

    void schedule(Event event);
    void wake(NodeId node, Instant at);
    void handle(Event& event);
    void handle_traffic(Router& router, ByteView frame);
    void carry_out(NodeId node);
    void send(NodeId from, SendFrame frame);
    void send(NodeId from, Bytes traffic);
    void connect(NodeId node, TreePort port);
    void disconnect(NodeId node, TreePort port);
    void tell_of_loss(NodeId node, TreePort port);

    WorldSetup setup_;
    Instant now_{1000h};
    std::deque<Router> routers_;
    std::vector<Event> events_;  // A heap.
    std::uint64_t scheduled_ = 0;
    Volumes volumes_;
};

}  // namespace xylem
