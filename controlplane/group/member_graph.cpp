#include "controlplane/group/member_graph.hpp"

namespace xylem {

const MemberGraph::Vertex* MemberGraph::find(const PublicKey& key) const {
    const auto found = vertices_.find(key);
    return found != vertices_.end() ? &found->second : nullptr;
}

void MemberGraph::invalidate_around(const Vertex& vertex) {
    for (const Connection& connection : vertex.record().connections) {
        if (const auto other = vertices_.find(connection.key); other != vertices_.end()) {
            other->second.has_stale_edges = true;
        }
    }
}

void MemberGraph::put(ProtocolHost& host, MemberRecord record) {
    Vertex& vertex = vertices_[record.key];
    invalidate_around(vertex);
    vertex.member.replace(host, std::move(record));
    invalidate_around(vertex);
    vertex.has_stale_edges = true;
    vertex.last_reached = host.now();
}

void MemberGraph::find_edges(Vertex& vertex) {
    vertex.edges.clear();
    for (const Connection& out : vertex.record().connections) {
        const auto other = vertices_.find(out.key);
        if (other == vertices_.end()) {
            continue;
        }
        const std::vector<Connection>& theirs = other->second.record().connections;
        const auto back = std::ranges::lower_bound(theirs, vertex.record().key, {}, &Connection::key);
        if (back != theirs.end() && back->key == vertex.record().key) {
            vertex.edges.push_back(
                {&other->second, out.established && back->established ? out.port : TreePort{0}});
        }
    }
}

// Breadth first and by key, so that ties fall the same way everywhere.
void MemberGraph::search(Vertex& start, Step Vertex::* step) {
    start.*step = {&start};
    std::vector<const Vertex*> reached{&start};
    for (std::size_t next = 0; next < reached.size(); ++next) {
        const Vertex* from = reached[next];
        for (const auto& [to, lane] : from->edges) {
            if ((to->*step).from == nullptr && (lane != 0 || step != &Vertex::on_lanes)) {
                to->*step = {from, lane, (from->*step).hops + 1};
                reached.push_back(to);
            }
        }
    }
}

std::set<PublicKey> MemberGraph::survey(ProtocolHost& host) {
    for (auto& [key, vertex] : vertices_) {
        if (std::exchange(vertex.has_stale_edges, false)) {
            find_edges(vertex);
        }
        vertex.last_reached = vertex.is_reachable() ? host.now() : vertex.last_reached;
        vertex.nearest = vertex.on_lanes = vertex.on_tree = {};
    }
    Vertex& own = vertices_.at(host.signer().key());
    search(own, &Vertex::nearest);
    search(own, &Vertex::on_lanes);
    search(
        std::ranges::find_if(vertices_, [](const auto& each) { return each.second.is_reachable(); })->second,
        &Vertex::on_tree);

    tree_neighbours_.clear();
    for (const Edge& edge : own.edges) {
        if (own.on_tree.from == edge.to || edge.to->on_tree.from == &own) {
            tree_neighbours_.push_back(edge.to->record().key);
        }
    }
    std::vector<TreePort> backwards;
    Path ports;
    std::set<PublicKey> newly_reached;
    for (auto& [key, vertex] : vertices_) {
        if (!vertex.is_reachable() || &vertex == &own) {
            vertex.member.release(host);
            continue;
        }
        for (const Vertex* at = &vertex; at->on_lanes.lane != 0; at = at->on_lanes.from) {
            backwards.push_back(at->on_lanes.lane);
        }
        for (ports.clear(); !backwards.empty(); backwards.pop_back()) {
            append_port(ports, backwards.back());
        }
        const bool was_held = vertex.member.is_held();
        vertex.member.hold(host, vertex.nearest.hops, ports);
        if (!was_held && vertex.member.is_held()) {
            newly_reached.insert(key);
        }
    }
    return newly_reached;
}

// Only others that cannot be reached have edges to such a one, and those are found again before any search.
void MemberGraph::forget_unreached_since(Instant time) {
    std::erase_if(vertices_, [&](const auto& each) {
        const bool goes = !each.second.is_reachable() && each.second.last_reached < time;
        if (goes) {
            invalidate_around(each.second);
        }
        return goes;
    });
}

}  // namespace xylem
