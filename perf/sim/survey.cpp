#include "perf/sim/survey.hpp"

#include "common/address.hpp"

namespace xylem {
namespace {

constexpr std::uint32_t unreached = UINT32_MAX;
constexpr std::size_t pairs_per_source = 20;
constexpr std::size_t model_trees = 5;

double share(double part, std::size_t whole) {
    return whole != 0 ? part / static_cast<double>(whole) : 1;
}

}  // namespace

Survey::Survey(World& world) : world_(world) {
    const auto& routers = world.routers();
    std::vector<bool> seen(routers.size());
    for (NodeId first = 0; first < routers.size(); ++first) {
        if (seen[first] || !routers[first].routing) {
            continue;
        }
        Part& part = parts_.emplace_back(Part{{first}});
        seen[first] = true;
        for (std::size_t at = 0; at < part.nodes.size(); ++at) {
            for (const World::Link& link : routers[part.nodes[at]].links) {
                if (!link.is_cut && routers[link.to].routing && !seen[link.to]) {
                    seen[link.to] = true;
                    part.nodes.push_back(link.to);
                }
            }
        }
        std::ranges::sort(part.nodes, {}, [&](NodeId node) { return routers[node].key(); });
        std::ranges::copy_if(part.nodes, std::back_inserter(part.ring),
                             [&](NodeId node) { return routers[node].settings.dht; });
    }
    std::ranges::stable_sort(parts_, std::greater(), [](const Part& part) { return part.nodes.size(); });
}

bool Survey::is_on_tree(NodeId node, NodeId root) const {
    const Tree& tree = routing(node).tree();
    const auto& links = world_.routers()[node].links;
    const auto is_usable = [&](const World::Link& link) {
        return !link.is_cut && world_.routers()[link.to].routing;
    };
    const auto is_true = [&](const NextHop& hop) {
        return links[hop.peer - 1].carries && hop.coords == routing(links[hop.peer - 1].to).tree().coords();
    };
    return tree.root() == world_.routers()[root].key() && (node == root || tree.parent() != 0) &&
           std::cmp_equal(tree.table().hops.size(), std::ranges::count_if(links, is_usable)) &&
           std::ranges::all_of(tree.table().hops, is_true);
}

bool Survey::is_on_ring(const std::vector<NodeId>& ring, std::size_t at) const {
    const std::vector<Contact>& contacts = routing(ring[at]).dht().contacts().ring();
    const auto is_true = [&](const Contact& contact, NodeId node) {
        return contact.record.key == world_.routers()[node].key() &&
               contact.record.coords == routing(node).tree().coords();
    };
    return ring.size() == 1 ||
           (!contacts.empty() && is_true(contacts.front(), ring[(at + 1) % ring.size()]) &&
            is_true(contacts.back(), ring[(at + ring.size() - 1) % ring.size()]));
}

Progress Survey::progress() const {
    Progress sum;
    std::size_t nodes = 0;
    std::size_t members = 0;
    for (const Part& part : parts_) {
        for (const NodeId node : part.nodes) {
            sum.tree += is_on_tree(node, part.nodes.front()) ? 1 : 0;
        }
        for (std::size_t at = 0; at < part.ring.size(); ++at) {
            sum.ring += is_on_ring(part.ring, at) ? 1 : 0;
        }
        nodes += part.nodes.size();
        members += part.ring.size();
    }
    return {share(sum.tree, nodes), share(sum.ring, members)};
}

Survey::Walk Survey::walk_from(std::span<const NodeId> roots, bool shuffled) {
    const auto& routers = world_.routers();
    Walk walk{{roots.begin(), roots.end()},
              std::vector<NodeId>(routers.size()),
              std::vector(routers.size(), unreached)};
    for (const NodeId root : roots) {
        walk.depth[root] = 0;
    }
    for (std::size_t at = 0; at < walk.order.size(); ++at) {
        const NodeId node = walk.order[at];
        const auto known = static_cast<std::ptrdiff_t>(walk.order.size());
        for (const World::Link& link : routers[node].links) {
            if (link.carries && walk.depth[link.to] == unreached) {
                walk.depth[link.to] = walk.depth[node] + 1;
                walk.parent[link.to] = node;
                walk.order.push_back(link.to);
            }
        }
        if (shuffled) {
            std::shuffle(walk.order.begin() + known, walk.order.end(), world_.random);
        }
    }
    return walk;
}

// The model shares no code with the routers.
std::size_t Survey::greedy_hops(const Walk& tree, NodeId from, NodeId to) const {
    const auto distance = [&](NodeId node) {
        std::size_t hops = 0;
        for (NodeId other = to; node != other; ++hops) {
            NodeId& deeper = tree.depth[node] > tree.depth[other] ? node : other;
            deeper = tree.parent[deeper];
        }
        return hops;
    };
    std::size_t hops = 0;
    for (; from != to; ++hops) {
        const auto& links = world_.routers()[from].links;
        from = std::ranges::min(links, {}, [&](const World::Link& link) {
                   return link.carries ? distance(link.to) : SIZE_MAX;
               }).to;
    }
    return hops;
}

std::optional<std::pair<NodeId, const std::vector<NodeId>*>> Survey::draw(
    std::vector<NodeId> Part::* members) {
    const auto weight = [&](const Part& part) {
        return (part.*members).size() > 1 ? (part.*members).size() : 0;
    };
    std::size_t total = 0;
    for (const Part& part : parts_) {
        total += weight(part);
    }
    std::size_t lot = world_.random() % std::max<std::size_t>(total, 1);
    for (const Part& part : parts_) {
        if (lot < weight(part)) {
            return std::pair((part.*members)[lot], &(part.*members));
        }
        lot -= weight(part);
    }
    return std::nullopt;
}

NodeId Survey::draw_other(const std::vector<NodeId>& members, NodeId than) {
    const NodeId drawn = members[world_.random() % (members.size() - 1)];
    return drawn != than ? drawn : members.back();
}

Delivery Survey::send_between_pairs(std::size_t pairs) {
    std::vector<NodeId> roots;
    std::ranges::transform(parts_, std::back_inserter(roots),
                           [](const Part& part) { return part.nodes.front(); });
    std::vector<Walk> models;
    while (models.size() < model_trees) {
        models.push_back(walk_from(roots, true));
    }
    Delivery sum;
    for (auto drawn = draw(&Part::nodes); drawn && sum.pairs < pairs; drawn = draw(&Part::nodes)) {
        const NodeId from = drawn->first;
        const Walk shortest = walk_from({&from, 1}, false);
        for (std::size_t count = 0; count < pairs_per_source; ++count, ++sum.pairs) {
            const NodeId to = draw_other(*drawn->second, from);
            World::Trace way = world_.trace(from, routing(to).tree().coords());
            if (!way.is_lost && way.visited.back() == to) {
                ++sum.delivered;
                sum.stretch_mean += static_cast<double>(way.visited.size() - 1) / shortest.depth[to];
                for (const Walk& model : models) {
                    sum.stretch_bfs +=
                        static_cast<double>(greedy_hops(model, from, to)) / shortest.depth[to] / model_trees;
                }
            }
            std::ranges::sort(way.visited);
            sum.loops += std::ranges::adjacent_find(way.visited) != way.visited.end() ? 1 : 0;
        }
    }
    return {sum.pairs, sum.delivered, sum.loops, share(sum.stretch_mean, sum.delivered),
            share(sum.stretch_bfs, sum.delivered)};
}

LookupCosts Survey::look_up(LookupMethod method, std::size_t lookups) {
    struct Open {
        NodeId wanted;
        Instant since;
    };
    std::map<std::pair<NodeId, PublicKey>, Open> open;  // By asker and target.
    std::set<std::pair<NodeId, RingPlace>> places;
    std::set<std::uint64_t> nonces;
    LookupCosts sum;

    world_.on_outcome = [&](NodeId node, const RoutingOutput& outcome) {
        if (const auto* not_found = std::get_if<NotFound>(&outcome)) {
            open.erase({node, not_found->target});
        } else if (const auto* found = std::get_if<Found>(&outcome)) {
            const auto ended = open.extract({node, partial_key_of(address_of(found->key))});
            const Routing* wanted = ended ? world_.routers()[ended.mapped().wanted].routing.get() : nullptr;
            if (wanted != nullptr && found->method == method && found->coords == wanted->tree().coords()) {
                ++sum.found;
                sum.messages += found->messages;
                sum.steps += found->steps;
                sum.milliseconds += 1000 * in_seconds(world_.now() - ended.mapped().since);
            }
        }
    };
    // Upkeep goes on meanwhile, and is not counted.
    const auto earlier_watcher = world_.on_traffic;
    world_.on_traffic = [&](NodeId node, Bytes& frame, std::size_t hops) {
        Traffic traffic;
        parse_traffic(frame, traffic);
        const DhtMessage message = decode_dht_message(traffic).value();
        if (!message.is_reply && places.contains({node, message.target})) {
            nonces.insert(message.nonce);
        }
        sum.transmissions +=
            method == LookupMethod::dht && nonces.contains(message.nonce) ? static_cast<double>(hops) : 0;
        if (earlier_watcher) {
            earlier_watcher(node, frame, hops);
        }
    };

    const std::uint64_t bloom_before = world_.volumes().bloom_lookups.transmissions;
    for (std::size_t tries = 0; tries < lookups; ++tries) {
        const auto drawn = draw(method == LookupMethod::dht ? &Part::ring : &Part::nodes);
        if (!drawn) {
            break;
        }
        const NodeId wanted = draw_other(*drawn->second, drawn->first);
        const PublicKey target = partial_key_of(address_of(world_.routers()[wanted].key()));
        // A bloom lookup for a seed may be under way, and would end ours.
        const bool is_seed = std::ranges::count(world_.routers()[drawn->first].settings.seeds,
                                                world_.routers()[wanted].key()) != 0;
        if (!is_seed && open.try_emplace({drawn->first, target}, Open{wanted, world_.now()}).second) {
            ++sum.lookups;
            places.emplace(drawn->first, target_place(target));
            world_.command(drawn->first).find(target, method, 1h);
        }
        world_.run_for(Duration(1s) / lookups);
    }
    while (!open.empty()) {
        world_.run_for(100ms);
    }
    world_.on_outcome = nullptr;
    world_.on_traffic = earlier_watcher;
    if (method == LookupMethod::bloom) {
        sum.transmissions = static_cast<double>(world_.volumes().bloom_lookups.transmissions - bloom_before);
    }
    const auto mean = [](double total, std::size_t count) { return count != 0 ? share(total, count) : 0; };
    return {sum.lookups,
            sum.found,
            mean(sum.messages, sum.found),
            mean(sum.steps, sum.found),
            mean(sum.transmissions, sum.lookups),
            mean(sum.milliseconds, sum.found)};
}

double Survey::mean_entries() const {
    double entries = 0;
    std::size_t members = 0;
    for (const Part& part : parts_) {
        for (const NodeId node : part.ring) {
            const Contacts& contacts = routing(node).dht().contacts();
            entries += static_cast<double>(std::ranges::count_if(
                contacts.ring(), [&](const Contact& each) { return !contacts.is_peer(each.record.key); }));
            ++members;
        }
    }
    return members != 0 ? share(entries, members) : 0;
}

double Survey::median_size_estimate() const {
    std::vector<double> estimates{};
    for (const NodeId node : parts_.front().ring) {
        estimates.push_back(routing(node).dht().estimated_size());
    }
    std::ranges::sort(estimates);
    return estimates.empty() ? 0 : estimates[estimates.size() / 2];
}

std::vector<bool> Survey::one_half() {
    const std::vector<NodeId>& nodes = parts_.front().nodes;
    const Walk walk = walk_from({&nodes[world_.random() % nodes.size()], 1}, true);
    std::vector<bool> half(world_.routers().size());
    for (const NodeId node : std::span(walk.order).first(walk.order.size() / 2)) {
        half[node] = true;
    }
    return half;
}

}  // namespace xylem
