#include "dataplane/forward/next_hop_index.hpp"

#include <algorithm>

namespace xylem {

NextHopIndex::NextHopIndex(ForwardingTable table) : table_(std::move(table)) {
    std::size_t trie_nodes = 1;
    for (const NextHop& hop : table_.hops) {
        trie_nodes += hop.coords.size();
    }
    nodes_.resize(std::bit_ceil(2 * trie_nodes));
    nodes_[0].edge = ~0U;

    std::vector<std::vector<Candidate>> lists(nodes_.size());
    std::uint16_t order = 0;
    for (const NextHop& hop : table_.hops) {
        Candidate candidate{hop.cost, order++, hop.peer, static_cast<std::uint8_t>(path_depth(hop.coords)),
                            hop.cost_is_fixed};
        places_.resize(std::max<std::size_t>(places_.size(), hop.peer + 1U));
        places_[hop.peer] = order;
        std::uint32_t slot = 0;
        add_unless_beaten(lists[slot], candidate);
        for (const std::uint8_t byte : hop.coords) {
            const std::uint32_t edge = edge_of(slot, byte);
            slot = slot_of(edge);
            nodes_[slot].edge = edge;
            candidate.below -= byte < 0x80 ? 1 : 0;
            add_unless_beaten(lists[slot], candidate);
        }
    }
    for (std::size_t slot = 0; slot < nodes_.size(); ++slot) {
        nodes_[slot].first = static_cast<std::uint32_t>(candidates_.size());
        candidates_.insert(candidates_.end(), lists[slot].begin(), lists[slot].end());
        nodes_[slot].end = static_cast<std::uint32_t>(candidates_.size());
    }
}

// Those in the list came earlier, and so win a tie.
void NextHopIndex::add_unless_beaten(std::vector<Candidate>& list, const Candidate& candidate) {
    const auto beats = [](const Candidate& a, const Candidate& b) {
        return a.cost_is_fixed == b.cost_is_fixed && a.below <= b.below && a.cost <= b.cost;
    };
    if (std::ranges::none_of(list, [&](const Candidate& other) { return beats(other, candidate); })) {
        std::erase_if(list, [&](const Candidate& other) { return beats(candidate, other); });
        list.push_back(candidate);
    }
}

std::uint32_t NextHopIndex::slot_of(std::uint32_t edge) const noexcept {
    const auto mask = static_cast<std::uint32_t>(nodes_.size() - 1);
    auto slot = static_cast<std::uint32_t>(edge * 0x9e3779b97f4a7c15 >> 40) & mask;
    while (nodes_[slot].edge != edge && nodes_[slot].edge != 0) {
        slot = (slot + 1) & mask;
    }
    return slot;
}

// A peer that shares more of the route than a node does seems farther there than it is, which is harmless:
// its true distance comes up at a later node.
HopChoice NextHopIndex::find(PathView route) const noexcept {
    HopChoice choice{.distance = static_cast<std::uint32_t>(path_distance(table_.coords, route))};
    std::pair<std::uint64_t, std::uint64_t> best{~0ULL, ~0ULL};
    std::uint64_t beyond = path_depth(route);
    for (std::uint32_t slot = 0; nodes_[slot].edge != 0; route = route.subspan(1)) {
        for (std::uint32_t at = nodes_[slot].first; at != nodes_[slot].end; ++at) {
            const Candidate& hop = candidates_[at];
            const std::uint64_t remaining = hop.below + beyond;
            const std::pair rank{hop_score(hop.cost, hop.cost_is_fixed, remaining),
                                 remaining << 48 | std::uint64_t{hop.cost} << 16 | hop.order};
            if (remaining < choice.distance && rank < best) {
                choice.peer = hop.peer;
                best = rank;
            }
        }
        if (route.empty()) {
            break;
        }
        slot = slot_of(edge_of(slot, route[0]));
        beyond -= route[0] < 0x80 ? 1 : 0;
    }
    return choice;
}

}  // namespace xylem
