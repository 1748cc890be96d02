#include "tests/unit/routing/network.hpp"

#include <numeric>

namespace xylem {

RoutingNetwork::RoutingNetwork(std::size_t size, std::uint64_t seed, std::size_t ticking_every)
    : random_(seed) {
    for (std::size_t index = 0; index < size; ++index) {
        Node& node = nodes_.emplace_back(numbered_key(index));
        if (ticking_every != 0 && (index + seed) % ticking_every == 0) {
            node.ticking.emplace(node.signer, random_, now_);
            node.deadline = now_ + random_.number() % 1000 * 1ms;
            events_.emplace(node.deadline, Event{index});
        } else {
            restart(index);
        }
    }
}

void RoutingNetwork::link(std::size_t a, std::size_t b, Duration delay) {
    const auto free_port = [this](std::size_t node) {
        TreePort port = 1;
        while (nodes_[node].links.contains(port)) {
            ++port;
        }
        return port;
    };
    const std::array ends{std::pair{a, free_port(a)}, std::pair{b, free_port(b)}};
    ++link_ids_;
    for (std::size_t side = 0; side < 2; ++side) {
        const auto [index, own_port] = ends[side];
        const auto [peer, peer_port] = ends[1 - side];
        Node& node = nodes_[index];
        node.links[own_port] = {peer, peer_port, delay, link_ids_};
        if (node.tree) {
            node.tree->handle_peer_up(own_port, numbered_key(peer));
        } else {
            node.ticking->handle_peer_up(own_port, numbered_key(peer), out_);
        }
        settle(index);
    }
}

void RoutingNetwork::link_at_random(std::size_t extra) {
    const auto delay = [this] { return 1ms + random_.number() % 9000 * 1us; };
    std::vector<std::size_t> order(size());
    std::iota(order.begin(), order.end(), 0);
    for (std::size_t i = 1; i < size(); ++i) {
        std::swap(order[i], order[random_.number() % (i + 1)]);
    }
    for (std::size_t i = 1; i < size(); ++i) {
        const std::size_t peer = order[random_.number() % i];
        link(order[i], peer, delay());
    }
    while (extra > 0) {
        const std::size_t a = random_.number() % size();
        const std::size_t b = random_.number() % size();
        if (a != b && port(a, b) == 0) {
            link(a, b, delay());
            --extra;
        }
    }
}

void RoutingNetwork::cut(std::size_t a, std::size_t b) {
    for (const auto& [index, own_port] : {std::pair{a, port(a, b)}, std::pair{b, port(b, a)}}) {
        Node& node = nodes_[index];
        node.links.erase(own_port);
        if (node.tree) {
            node.tree->handle_peer_down(own_port);
            node.lookup->handle_peer_down(own_port);
        } else {
            node.ticking->handle_peer_down(own_port);
        }
        events_.emplace(now_, Event{index});
    }
}

std::vector<std::size_t> RoutingNetwork::isolate(std::size_t node) {
    std::vector<std::size_t> peers;
    while (!nodes_[node].links.empty()) {
        peers.push_back(nodes_[node].links.begin()->second.peer);
        cut(node, peers.back());
    }
    return peers;
}

void RoutingNetwork::restart(std::size_t node) {
    const std::vector<std::size_t> peers = isolate(node);
    Node& fresh = nodes_[node];
    fresh.tree.emplace(fresh.signer, random_, now_);
    fresh.lookup.emplace(fresh.signer, *fresh.tree);
    for (const std::size_t peer : peers) {
        link(node, peer);
    }
}

void RoutingNetwork::mute(std::size_t a, std::size_t b, bool muted) {
    for (const auto& [index, own_port] : {std::pair{a, port(a, b)}, std::pair{b, port(b, a)}}) {
        nodes_[index].links.at(own_port).muted = muted;
        if (!muted) {
            nodes_[index].tree->resync(own_port);
            nodes_[index].lookup->resync(own_port);
            settle(index);
        }
    }
}

void RoutingNetwork::run(Duration span) {
    const Instant end = now_ + span;
    while (!events_.empty() && events_.begin()->first <= end) {
        const auto entry = events_.extract(events_.begin());
        const Event& event = entry.mapped();
        now_ = entry.key();
        Node& node = nodes_[event.node];
        const auto link = node.links.find(event.frame.peer);
        if (link != node.links.end() && link->second.id == event.link) {
            receive(node, event.frame);
        }
        settle(event.node);
    }
    now_ = end;
}

std::string RoutingNetwork::converge(Duration patience) {
    const Instant end = now_ + patience;
    do {
        run(100ms);
    } while (now_ < end && !disagreement().empty());
    return disagreement();
}

void RoutingNetwork::receive(Node& node, const SendFrame& frame) {
    const auto& [from, type, body] = frame;
    if (node.ticking) {
        node.ticking->receive(from, type, body, now_, out_);
        if (auto found = node.ticking->take_found()) {
            node.found = std::move(*found);
        }
    } else if (type == FrameType::sig_request) {
        const SigResponse response = node.tree->answer(from, decode_sig_request(body).value());
        out_.push_back({from, FrameType::sig_response, encode(response)});
    } else if (type == FrameType::sig_response) {
        node.tree->handle(from, decode_sig_response(body).value(), now_).or_else([](FrameError error) {
            throw std::logic_error(std::string(describe(error)));
        });
    } else if (type == FrameType::announce) {
        node.tree->handle(from, decode_announce(body).value(), now_).or_else([](FrameError error) {
            throw std::logic_error(std::string(describe(error)));
        });
    } else if (type == FrameType::bloom) {
        node.lookup->handle(from, decode_bloom(body).value());
    } else if (type == FrameType::lookup) {
        node.lookup->handle(from, decode_lookup(body).value(), now_, WallTime(now_.time_since_epoch()));
    } else {
        node.lookup->handle(decode_notify(body).value());
    }
}

void RoutingNetwork::collect(Node& node) {
    while (auto output = node.tree->poll(now_)) {
        if (auto* frame = std::get_if<SendFrame>(&*output)) {
            out_.push_back(std::move(*frame));
        }
    }
    while (auto output = node.lookup->poll(now_)) {
        if (auto* frame = std::get_if<SendFrame>(&*output)) {
            out_.push_back(std::move(*frame));
        } else if (const auto* found = std::get_if<Found>(&*output)) {
            node.found = *found;
        }
    }
}

void RoutingNetwork::settle(std::size_t index) {
    Node& node = nodes_[index];
    Instant deadline = node.deadline;
    if (node.tree) {
        node.tree->handle_timeout(now_);
        collect(node);
        deadline = std::min(node.tree->next_deadline(), node.lookup->next_deadline());
    } else if (now_ >= deadline) {
        node.ticking->tick(now_, out_);
        deadline += 1s;
    }
    if (deadline <= now_) {
        throw std::logic_error("a deadline that is not in the future would make the caller spin");
    }
    if (std::exchange(node.deadline, deadline) != deadline) {
        events_.emplace(deadline, Event{index});
    }
    for (SendFrame& frame : out_) {
        const Link& link = node.links.at(frame.peer);
        frame.peer = link.peer_port;
        if (!link.muted) {
            events_.emplace(now_ + link.delay, Event{link.peer, link.id, std::move(frame)});
            ++frames_;
        }
    }
    out_.clear();
}

ForwardingTable RoutingNetwork::table_of(std::size_t index) const {
    return nodes_[index].tree ? nodes_[index].tree->table() : nodes_[index].ticking->table();
}

std::pair<PublicKey, Path> RoutingNetwork::place_of(std::size_t index) const {
    const Node& node = nodes_[index];
    if (node.tree) {
        return {node.tree->root(), node.tree->coords()};
    }
    const Announce top = node.ticking->ancestry().back();
    return {top.is_root() ? top.node : PublicKey{}, table_of(index).coords};
}

std::string RoutingNetwork::disagreement_at(std::size_t index, const PublicKey& root) const {
    const Node& node = nodes_[index];
    const auto [own_root, coords] = place_of(index);
    if (own_root != root) {
        return "has the wrong root";
    }
    const std::vector<NextHop> hops = table_of(index).hops;
    bool has_parent = node.signer.key() == root;
    for (const auto& [own_port, link] : node.links) {
        Path below_peer = place_of(link.peer).second;
        const auto hop = std::ranges::find(hops, own_port, &NextHop::peer);
        if (hop == hops.end() || hop->coords != below_peer) {
            return "has a peer's coordinates wrong";
        }
        append_port(below_peer, link.peer_port);
        has_parent = has_parent || below_peer == coords;
    }
    return has_parent ? "" : "is below none of its peers";
}

std::string RoutingNetwork::disagreement() const {
    std::vector<bool> seen(size());
    for (std::size_t lowest = 0; lowest < size(); ++lowest) {
        for (std::vector<std::size_t> open{lowest}; !open.empty();) {
            const std::size_t index = open.back();
            open.pop_back();
            if (seen[index]) {
                continue;
            }
            seen[index] = true;
            if (const std::string wrong = disagreement_at(index, numbered_key(lowest)); !wrong.empty()) {
                return "node " + std::to_string(index) + " " + wrong;
            }
            for (const auto& [own_port, link] : nodes_[index].links) {
                open.push_back(link.peer);
            }
        }
    }
    return "";
}

std::optional<Found> RoutingNetwork::find(std::size_t node, const PublicKey& target, Duration patience) {
    nodes_[node].found.reset();
    if (nodes_[node].lookup) {
        nodes_[node].lookup->find(target, now_);
    } else {
        nodes_[node].ticking->find(target, out_);
    }
    settle(node);
    for (const Instant end = now_ + patience; !nodes_[node].found && now_ < end;) {
        run(10ms);
    }
    return nodes_[node].found;
}

std::size_t RoutingNetwork::deliver(std::size_t from, PathView route) const {
    for (std::uint64_t watermark = fresh_watermark;;) {
        const HopChoice choice = choose_next_hop(table_of(from), route);
        if (!choice.forwards(watermark)) {
            return from;
        }
        watermark = choice.distance;
        from = nodes_[from].links.at(choice.peer).peer;
    }
}

TreePort RoutingNetwork::port(std::size_t node, std::size_t peer) const {
    for (const auto& [own_port, link] : nodes_[node].links) {
        if (link.peer == peer) {
            return own_port;
        }
    }
    return 0;
}

}  // namespace xylem
