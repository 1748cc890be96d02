#pragma once

#include "perf/sim/group_world.hpp"

namespace xylem {

// What the members have, against what the graph really is. Stalled members count as gone.
struct GroupView {
    std::size_t pairs = 0;   // Ordered, and connected.
    std::size_t routed = 0;  // Of those, with a route whose cost is the fewest hops.
    std::size_t stale = 0;   // Routes to members that are out of reach.
    bool acknowledge_reload =
        true;  // Connected members give the same connections for every member that both describe.

    std::size_t lane_pairs = 0;
    std::size_t listed = 0;  // Of those, with a list of ports that leads there on lanes.
    double stretch = 0;      // Of these lists, on average.

    [[nodiscard]] bool is_settled() const noexcept {
        return routed == pairs && stale == 0 && acknowledge_reload;
    }
};

GroupView survey_group(const GroupWorld& world);

// How a group came through one change.
struct GroupOutcome {
    std::optional<Duration> settled_after;
    GroupView view;
    std::size_t withdrawn = 0;  // Routes between members that stayed connected.
    std::uint64_t updates = 0;
    std::uint64_t records = 0;
    std::uint64_t bytes = 0;  // Of the protocol's messages, gossip among them.
};

// Makes the change, and waits at least `least` and at most a minute for the members to settle.
GroupOutcome watch_group(GroupWorld& world, Duration least, const std::function<void()>& change);

// Cuts a link, on a loop if there is any.
void cut_one_link(GroupWorld& world);
void stall_share(GroupWorld& world, double share);

}  // namespace xylem
