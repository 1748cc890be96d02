#include "perf/sim/group_world.hpp"

#include <fmt/core.h>

#include "perf/sim/cheap_signer.hpp"

namespace xylem {

std::optional<NoiseHash> GroupWorld::Member::current(const PublicKey& other) const {
    NoiseHash hash{};
    std::ranges::transform(key(), other, hash.begin(), std::bit_xor());
    return hash;
}

Prefix GroupWorld::prefix_of(NodeId node) {
    Ipv6Address address{0xfd};
    store_be<std::uint32_t>(&address[2], node);
    return Prefix::of(address, 48);
}

GroupWorld::GroupWorld(const Graph& graph, const WorldSetup& setup, const std::string& protocol)
    : random(setup.seed), loss(setup.loss) {
    for (NodeId node = 0; node < graph.nodes; ++node) {
        Member& member = members.emplace_back(random());
        const auto secret = member.random.array<32>();
        member.signer = setup.real_signatures ? std::shared_ptr<Signer>(std::make_shared<Identity>(secret))
                                              : std::make_shared<CheapSigner>(secret);
        member.settings = {.name = fmt::format("member-{}", node),
                           .password = "simulated",
                           .routing = {protocol},
                           .announce = {{prefix_of(node)}}};
    }
    for (const auto& [a, b] : graph.edges) {
        const Duration latency = setup.least_latency + (setup.most_latency - setup.least_latency) *
                                                           static_cast<int>(random() % 1024) / 1024;
        members[a].links.push_back({b, static_cast<TreePort>(members[b].links.size() + 1), latency, true});
        members[b].links.push_back({a, static_cast<TreePort>(members[a].links.size()), latency, true});
    }
}

void GroupWorld::start_all() {
    for (NodeId node = 0; node < members.size(); ++node) {
        start(node);
    }
}

void GroupWorld::start(NodeId node) {
    Member& member = members[node];
    member.group = std::make_unique<Group>(*member.signer, member.random, member, member.settings, now_,
                                           WallTime(now_.time_since_epoch() + member.clock_error));
    command(node);
    for (std::size_t port = 1; port <= member.links.size(); ++port) {
        tell_of_link(node, static_cast<TreePort>(port));
    }
}

void GroupWorld::tell_of_link(NodeId node, TreePort port) {
    const Link& link = members[node].links[port - 1];
    const PublicKey& key = members[link.to].key();
    if (members[node].group) {
        command(node).set_peer(key, link.is_up
                                        ? std::optional(GroupPeer{{key, port, link.to < node, link.has_lane}})
                                        : std::nullopt);
    }
}

void GroupWorld::set_link(NodeId node, TreePort port, bool is_up, bool has_lane) {
    const Link& link = members[node].links[port - 1];
    for (const auto& [end, at] : {std::pair(node, port), std::pair(link.to, link.far_port)}) {
        members[end].links[at - 1].is_up = is_up;
        members[end].links[at - 1].has_lane = has_lane;
        tell_of_link(end, at);
    }
}

void GroupWorld::set_stalled(NodeId node, bool is_stalled) {
    members[node].is_stalled = is_stalled;
    members[node].wake_at = never;
    wake(node, now_);
}

void GroupWorld::wake(NodeId node, Instant at) {
    if (at < members[node].wake_at) {
        members[node].wake_at = at;
        events_.emplace(std::max(at, now_), Event{node});
    }
}

Group& GroupWorld::command(NodeId node) {
    wake(node, now_);
    members[node].group->set_time(now_, WallTime(now_.time_since_epoch() + members[node].clock_error));
    return *members[node].group;
}

void GroupWorld::run(NodeId node) {
    Group& group = command(node);
    group.handle_timeout();
    while (auto output = group.poll()) {
        if (auto* message = std::get_if<SendMessage>(&*output)) {
            send(node, std::move(*message));
        } else if (const auto* update = std::get_if<FibUpdate>(&*output)) {
            note_withdrawals(node, *update);
        } else if (auto* notice = std::get_if<Notice>(&*output);
                   notice != nullptr && notice->level > LogLevel::info) {
            members[node].notices.push_back(std::move(notice->text));
        }
    }
    members[node].wake_at = never;
    wake(node, group.next_deadline());
}

void GroupWorld::send(NodeId from, SendMessage send) {
    for (const Link& link : members[from].links) {
        if (!link.is_up || members[link.to].key() != send.to) {
            continue;
        }
        if (on_message) {
            on_message(from, link.to, send.message);
        }
        if (!send.message.empty() && !std::bernoulli_distribution(loss)(random)) {
            events_.emplace(now_ + link.latency, Event{link.to, link.far_port, std::move(send.message)});
        }
        return;
    }
}

void GroupWorld::note_withdrawals(NodeId node, const FibUpdate& update) const {
    for (const FibUpdate::Step& step : update.steps) {
        if (step.change.set == 0 && on_withdrawal) {
            on_withdrawal(node, step.change.prefix);
        }
    }
}

void GroupWorld::run_for(Duration time) {
    const Instant end = now_ + time;
    while (!events_.empty() && events_.begin()->first <= end) {
        const auto entry = events_.extract(events_.begin());
        const auto& [node, port, message] = entry.mapped();
        now_ = entry.key();
        const Member& member = members[node];
        if (!member.group || member.is_stalled) {
            continue;
        }
        if (port != 0) {
            command(node).handle_message(members[member.links[port - 1].to].key(), message);
        } else if (member.wake_at <= now_) {
            run(node);
        }
    }
    now_ = end;
}

std::uint64_t GroupWorld::count(GroupEvent event) const {
    std::uint64_t sum = 0;
    for (const Member& member : members) {
        sum += member.group ? member.group->counters()[static_cast<std::size_t>(event)] : 0;
    }
    return sum;
}

}  // namespace xylem
