#pragma once

#include "controlplane/group/group.hpp"
#include "perf/sim/world.hpp"

namespace xylem {

// A group with a member on each node of a graph, in virtual time. Each is the daemon's own Group, with its
// own protocols, and announces one prefix. Every edge is a peering, with a lane and a session.
class GroupWorld {
public:
    struct Link {
        NodeId to = 0;
        TreePort far_port = 0;
        Duration latency{};
        bool is_up = false;
        bool has_lane = true;
    };
    struct Member final : SessionHashes {
        explicit Member(std::uint64_t seed) : random(seed) {}
        [[nodiscard]] std::optional<NoiseHash> current(const PublicKey& other) const override;
        [[nodiscard]] bool knows(const PublicKey& other, const NoiseHash& hash) const override {
            return current(other) == hash;
        }
        [[nodiscard]] const PublicKey& key() const noexcept { return signer->key(); }

        SeededRandom random;
        std::shared_ptr<const Signer> signer;
        GroupSettings settings;
        std::vector<Link> links;       // Tree port p is links[p - 1].
        std::unique_ptr<Group> group;  // Null until it is started.
        bool is_stalled = false;       // It hears and does nothing, but its lanes stay up.
        Duration clock_error{};
        Instant wake_at = never;
        std::vector<std::string> notices;
    };

    // The members' settings may be changed until they start.
    GroupWorld(const Graph& graph, const WorldSetup& setup, const std::string& protocol);
    static Prefix prefix_of(NodeId node);

    void start_all();
    // Also to restart one.
    void start(NodeId node);
    void set_link(NodeId node, TreePort port, bool is_up, bool has_lane = true);
    void set_stalled(NodeId node, bool is_stalled);
    // For anything else that a member should do now.
    Group& command(NodeId node);

    void run_for(Duration time);
    [[nodiscard]] Instant now() const noexcept { return now_; }
    // Over all members.
    [[nodiscard]] std::uint64_t count(GroupEvent event) const;

    std::mt19937_64 random;
    double loss;  // Of all messages.
    std::deque<Member> members;
    // Each message as it is sent. It may be changed, or emptied.
    std::function<void(NodeId from, NodeId to, Bytes& message)> on_message;
    std::function<void(NodeId, const Prefix&)> on_withdrawal;

private:
    struct Event {
        NodeId node = 0;
        TreePort port = 0;  // 0: a wake-up.
        Bytes message;
    };

    void wake(NodeId node, Instant at);
    void tell_of_link(NodeId node, TreePort port);
    void run(NodeId node);
    void send(NodeId from, SendMessage send);
    void note_withdrawals(NodeId node, const FibUpdate& update) const;

    Instant now_{1000h};
    std::multimap<Instant, Event> events_;
};

}  // namespace xylem
