#include "perf/sim/world.hpp"

#include <fmt/core.h>

#include <cmath>

#include "common/failure.hpp"
#include "perf/sim/cheap_signer.hpp"

namespace xylem {
namespace {

constexpr Duration dial_spread = 200ms;
constexpr std::size_t seeds_for_each = 3;
constexpr std::size_t framing_size = 3;

constexpr auto is_later = [](const auto& a, const auto& b) {
    return std::tie(a.at, a.order) > std::tie(b.at, b.order);
};

double chance(std::mt19937_64& random) {
    return static_cast<double>(random() >> 11) * 0x1p-53;
}

Duration between(std::mt19937_64& random, Duration least, Duration most) {
    return least + std::chrono::duration_cast<Duration>((most - least) * chance(random));
}

}  // namespace

World::World(const Graph& graph, const WorldSetup& setup) : random(setup.seed), setup_(setup) {
    std::vector<PublicKey> seeds;
    while (routers_.size() < graph.nodes) {
        Router& router = routers_.emplace_back(Router{.random = SeededRandom(random())});
        const auto secret = router.random.array<32>();
        router.signer = setup.real_signatures ? std::unique_ptr<Signer>(std::make_unique<Identity>(secret))
                                              : std::make_unique<CheapSigner>(secret);
        router.settings.dht = chance(random) >= setup.without_dht;
        if (router.settings.dht && setup.without_dht > 0 && seeds.size() < seeds_for_each) {
            seeds.push_back(router.key());
        }
    }
    for (const auto& [a, b] : graph.edges) {
        const Duration latency = between(random, setup.least_latency, setup.most_latency);
        routers_[a].links.push_back({b, static_cast<TreePort>(routers_[b].links.size() + 1), latency});
        routers_[b].links.push_back({a, static_cast<TreePort>(routers_[a].links.size()), latency});
    }
    for (NodeId node = 0; node < routers_.size(); ++node) {
        routers_[node].settings.seeds = seeds;
        start(node);
    }
}

void World::schedule(Event event) {
    event.order = ++scheduled_;
    events_.push_back(std::move(event));
    std::push_heap(events_.begin(), events_.end(), is_later);
}

void World::wake(NodeId node, Instant at) {
    if (Router& router = routers_[node]; at < router.wake_at) {
        router.wake_at = at;
        schedule({.at = std::max(at, now_), .kind = Kind::wake, .node = node});
    }
}

Routing& World::command(NodeId node) {
    wake(node, now_);  // After all that arrives at this very moment, as one batch.
    Routing& routing = *routers_[node].routing;
    routing.set_time(now_, WallTime(now_.time_since_epoch()));
    return routing;
}

void World::run_for(Duration time) {
    const Instant end = now_ + time;
    while (!events_.empty() && events_.front().at <= end) {
        std::pop_heap(events_.begin(), events_.end(), is_later);
        Event event = std::move(events_.back());
        events_.pop_back();
        now_ = event.at;
        if (routers_[event.node].routing) {
            handle(event);
        }
    }
    now_ = end;
}

void World::handle(Event& event) {
    Router& router = routers_[event.node];
    if (event.kind == Kind::wake) {
        if (router.wake_at <= now_) {
            command(event.node).handle_timeout();
            router.wake_at = never;
            carry_out(event.node);
            wake(event.node, router.routing->next_deadline());
        }
    } else if (event.kind == Kind::traffic) {
        command(event.node);
        handle_traffic(router, event.body);
    } else if (event.kind == Kind::connect) {
        connect(event.node, event.port);
    } else if (router.links[event.port - 1].epoch != event.epoch) {
        return;
    } else if (event.kind == Kind::notice_loss) {
        tell_of_loss(event.node, event.port);
    } else if (const auto handled =
                   command(event.node).handle_frame(event.port, event.port, event.type, event.body);
               !handled) {
        throw Failure(fmt::format("a router refused a frame: {}", describe(handled.error())));
    }
}

void World::handle_traffic(Router& router, ByteView frame) {
    Traffic traffic;
    if (!parse_traffic(frame, traffic)) {
        return;
    }
    if (*traffic.destination != router.key()) {
        router.routing->handle_dead_end(traffic);
    } else if (is_dht_message(traffic.payload)) {
        router.routing->handle_dht_message(traffic);
    }
}

void World::deliver(NodeId node, Bytes frame) {
    schedule({.at = now_, .kind = Kind::traffic, .node = node, .body = std::move(frame)});
}

void World::carry_out(NodeId node) {
    while (auto output = routers_[node].routing->poll()) {
        if (auto* frame = std::get_if<SendFrame>(&*output)) {
            send(node, std::move(*frame));
        } else if (auto* answer = std::get_if<SendOnLink>(&*output)) {  // A link has its port's number.
            send(node, SendFrame{static_cast<TreePort>(answer->link), answer->type, std::move(answer->body)});
        } else if (auto* traffic = std::get_if<SendTraffic>(&*output)) {
            send(node, std::move(traffic->frame));
        } else if (on_outcome) {
            on_outcome(node, *output);
        }
    }
}

void World::send(NodeId from, SendFrame frame) {
    const Link& link = routers_[from].links[frame.peer - 1];
    if (!link.carries) {
        return;
    }
    if (frame.type != FrameType::broken) {
        Volume& volume = frame.type < FrameType::bloom    ? volumes_.tree
                         : frame.type == FrameType::bloom ? volumes_.filters
                                                          : volumes_.bloom_lookups;
        ++volume.transmissions;
        volume.bytes += framing_size + frame.body.size();
    }
    schedule({now_ + link.latency, 0, Kind::frame, frame.type, link.far_port, link.to, link.epoch,
              std::move(frame.body)});
}

// The whole way is taken by the tables as they are now, which spares an event for each hop.
void World::send(NodeId from, Bytes traffic) {
    Traffic header;
    parse_traffic(traffic, header);
    const Trace way = trace(from, header.route);
    const std::size_t hops = way.visited.size() - 1;
    volumes_.dht.transmissions += hops;
    volumes_.dht.bytes += hops * (framing_size + traffic.size());
    if (on_traffic) {
        on_traffic(from, traffic, hops);
    }
    if (!way.is_lost && (setup_.loss == 0 || chance(random) < std::pow(1 - setup_.loss, hops))) {
        schedule({.at = now_ + way.time,
                  .kind = Kind::traffic,
                  .node = way.visited.back(),
                  .body = std::move(traffic)});
    }
}

World::Trace World::trace(NodeId from, PathView route) {
    Trace way{{from}};
    for (std::uint64_t watermark = fresh_watermark;;) {
        Router& router = routers_[way.visited.back()];
        const Tree& tree = router.routing->tree();
        if (std::exchange(router.indexed_version, tree.table_version()) != tree.table_version()) {
            router.next_hops = NextHopIndex(tree.table());
        }
        const HopChoice hop = router.next_hops.find(route);
        way.is_lost = hop.forwards(watermark) && !router.links[hop.peer - 1].carries;
        if (!hop.forwards(watermark) || way.is_lost) {
            return way;
        }
        watermark = hop.distance;
        way.time += router.links[hop.peer - 1].latency;
        way.visited.push_back(router.links[hop.peer - 1].to);
    }
}

void World::start(NodeId node) {
    Router& router = routers_[node];
    router.routing = std::make_unique<Routing>(*router.signer, router.random, router.settings, now_);
    router.indexed_version = 0;
    router.wake_at = never;
    wake(node, now_);
    for (std::size_t port = 1; port <= router.links.size(); ++port) {
        router.links[port - 1].is_known = false;
        schedule({.at = now_ + between(random, 0s, dial_spread),
                  .kind = Kind::connect,
                  .port = static_cast<TreePort>(port),
                  .node = node});
    }
}

void World::stop(NodeId node) {
    for (std::size_t port = 1; port <= routers_[node].links.size(); ++port) {
        disconnect(node, static_cast<TreePort>(port));
    }
    routers_[node].routing.reset();
}

void World::divide(const std::vector<bool>& one_side) {
    for (NodeId node = 0; node < routers_.size(); ++node) {
        for (std::size_t at = 0; at < routers_[node].links.size(); ++at) {
            Link& link = routers_[node].links[at];
            const auto port = static_cast<TreePort>(at + 1);
            const bool was_cut = std::exchange(link.is_cut, one_side[node] != one_side[link.to]);
            if (link.is_cut) {
                disconnect(node, port);
            } else if (was_cut) {
                schedule({.at = now_ + between(random, 0s, dial_spread),
                          .kind = Kind::connect,
                          .port = port,
                          .node = node});
            }
        }
    }
}

void World::connect(NodeId node, TreePort port) {
    const Link& link = routers_[node].links[port - 1];
    if (link.carries || link.is_cut || !routers_[link.to].routing) {
        return;
    }
    for (const auto& [end, at] : {std::pair(node, port), std::pair(link.to, link.far_port)}) {
        tell_of_loss(end, at);
        Link& half = routers_[end].links[at - 1];
        half.carries = half.is_known = true;
        ++half.epoch;
        command(end).handle_peer_up(at, routers_[half.to].key(), routers_[half.to].settings.dht);
    }
}

void World::disconnect(NodeId node, TreePort port) {
    const Link& link = routers_[node].links[port - 1];
    if (!link.carries) {
        return;
    }
    for (const auto& [end, at] : {std::pair(node, port), std::pair(link.to, link.far_port)}) {
        Link& half = routers_[end].links[at - 1];
        half.carries = false;
        schedule({.at = now_ + detection_time,
                  .kind = Kind::notice_loss,
                  .port = at,
                  .node = end,
                  .epoch = ++half.epoch});
    }
}

void World::tell_of_loss(NodeId node, TreePort port) {
    if (std::exchange(routers_[node].links[port - 1].is_known, false)) {
        command(node).handle_peer_down(port);
    }
}

}  // namespace xylem
