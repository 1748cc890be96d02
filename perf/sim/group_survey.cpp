#include "perf/sim/group_survey.hpp"

#include <numeric>

namespace xylem {
namespace {

constexpr Duration group_look_interval = 250ms;
constexpr Duration group_patience = 1min;

bool is_working(const GroupWorld::Member& member) {
    return member.group && !member.is_stalled;
}

// -1 where there is no way.
std::vector<int> member_hops(const GroupWorld& world, NodeId from, bool on_lanes) {
    std::vector<int> hops(world.members.size(), -1);
    std::vector<NodeId> reached{from};
    hops[from] = 0;
    for (std::size_t next = 0; next < reached.size(); ++next) {
        for (const GroupWorld::Link& link : world.members[reached[next]].links) {
            if (link.is_up && (link.has_lane || !on_lanes) && is_working(world.members[link.to]) &&
                hops[link.to] < 0) {
                hops[link.to] = hops[reached[next]] + 1;
                reached.push_back(link.to);
            }
        }
    }
    return hops;
}

NodeId announcer_of(const Prefix& prefix) {
    return load_be<std::uint32_t>(&prefix.bytes[2]);
}

// The hops of the list that `from` has for `to`, or 0 if it does not lead there.
std::size_t follow_source_route(const GroupWorld& world, NodeId from, NodeId to) {
    const auto& faces = world.members[from].group->faces().all();
    const auto face = faces.find(world.members[to].key());
    const auto ports =
        face != faces.end()
            ? path_ports(PathView(face->second.entry.ports).first(face->second.entry.ports_size))
            : std::vector<std::uint64_t>();
    for (const std::uint64_t port : ports) {
        const GroupWorld::Link& link = world.members[from].links.at(port - 1);
        if (!link.is_up || !link.has_lane || !is_working(world.members[link.to])) {
            return 0;
        }
        from = link.to;
    }
    return from == to ? ports.size() : 0;
}

}  // namespace

GroupView survey_group(const GroupWorld& world) {
    GroupView view;
    std::map<NodeId, Topology> first_told;  // By the lowest node of each part.
    for (NodeId node = 0; node < world.members.size(); ++node) {
        if (!is_working(world.members[node])) {
            continue;
        }
        const Group& group = *world.members[node].group;
        const std::vector<int> hops = member_hops(world, node, false);
        view.pairs += std::ranges::count_if(hops, [](int each) { return each > 0; });
        for (const Rib::Row& row : group.rib().rows({}, SIZE_MAX)) {
            const int distance = hops.at(announcer_of(row.prefix));
            view.routed += row.is_chosen && distance > 0 && std::cmp_equal(row.route.cost, distance) ? 1 : 0;
            view.stale += distance < 0 ? 1 : 0;
        }
        Topology& told =
            first_told[std::ranges::find_if(hops, [](int each) { return each >= 0; }) - hops.begin()];
        for (const auto& [key, connections] : group.topology()) {
            view.acknowledge_reload =
                view.acknowledge_reload &&
                (connections.empty() || told.try_emplace(key, connections).first->second == connections);
        }
        const std::vector<int> lanes = member_hops(world, node, true);
        for (NodeId to = 0; to < lanes.size(); ++to) {
            const std::size_t listed = lanes[to] > 0 ? follow_source_route(world, node, to) : 0;
            view.lane_pairs += lanes[to] > 0 ? 1 : 0;
            view.listed += listed != 0 ? 1 : 0;
            view.stretch += listed != 0 ? static_cast<double>(listed) / lanes[to] : 0;
        }
    }
    view.stretch /= static_cast<double>(std::max<std::size_t>(view.listed, 1));
    return view;
}

GroupOutcome watch_group(GroupWorld& world, Duration least, const std::function<void()>& change) {
    GroupOutcome outcome;
    const std::uint64_t updates = world.count(GroupEvent::update_sent);
    const std::uint64_t records = world.count(GroupEvent::record_sent);
    change();
    const auto callers = world.on_message;
    world.on_message = [&](NodeId from, NodeId to, Bytes& message) {
        outcome.bytes += message[2] == static_cast<std::uint8_t>(GroupMessage::protocol) ? message.size() : 0;
        if (callers) {
            callers(from, to, message);
        }
    };
    std::map<NodeId, std::vector<int>> reach;
    world.on_withdrawal = [&](NodeId node, const Prefix& prefix) {
        const std::vector<int>& hops =
            reach.contains(node) ? reach[node] : reach[node] = member_hops(world, node, false);
        outcome.withdrawn += hops.at(announcer_of(prefix)) >= 0 ? 1 : 0;
    };
    for (Duration waited = 0s; waited < least || (!outcome.settled_after && waited < group_patience);) {
        world.run_for(group_look_interval);
        waited += group_look_interval;
        outcome.view = survey_group(world);
        outcome.settled_after =
            outcome.view.is_settled() ? std::optional(outcome.settled_after.value_or(waited)) : std::nullopt;
    }
    world.on_message = callers;
    world.on_withdrawal = {};
    outcome.updates =
        world.count(GroupEvent::update_sent) - std::min(updates, world.count(GroupEvent::update_sent));
    outcome.records =
        world.count(GroupEvent::record_sent) - std::min(records, world.count(GroupEvent::record_sent));
    return outcome;
}

void cut_one_link(GroupWorld& world) {
    std::vector<std::pair<NodeId, TreePort>> ends;
    for (NodeId node = 0; node < world.members.size(); ++node) {
        for (std::size_t port = 1; port <= world.members[node].links.size(); ++port) {
            ends.emplace_back(node, port);
        }
    }
    std::shuffle(ends.begin(), ends.end(), world.random);
    const auto chosen = std::ranges::find_if(ends, [&](const auto& end) {
        GroupWorld::Link& link = world.members[end.first].links[end.second - 1];
        const bool was_up = std::exchange(link.is_up, false);
        const bool is_on_loop = member_hops(world, end.first, false)[link.to] > 0;
        link.is_up = was_up;
        return was_up && is_on_loop;
    });
    if (!ends.empty()) {
        const auto [node, port] = chosen != ends.end() ? *chosen : ends.front();
        world.set_link(node, port, false);
    }
}

void stall_share(GroupWorld& world, double share) {
    std::vector<NodeId> nodes(world.members.size());
    std::iota(nodes.begin(), nodes.end(), 0);
    std::shuffle(nodes.begin(), nodes.end(), world.random);
    for (const NodeId node :
         std::span(nodes).first(static_cast<std::size_t>(share * static_cast<double>(nodes.size())))) {
        world.set_stalled(node, true);
    }
}

}  // namespace xylem
