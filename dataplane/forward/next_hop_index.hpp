#pragma once

#include "common/next_hop.hpp"

namespace xylem {

// Makes the choice of choose_next_hop() in time that depends on the route's length, and not on the number
// of peers or of destinations.
//
// The peers' coordinates form a trie. Each node lists the peers below it that no other beats in both depth
// and cost, which are few, and only those on the nodes along a route can win.
class NextHopIndex {
public:
    NextHopIndex() : NextHopIndex(ForwardingTable{}) {}
    explicit NextHopIndex(ForwardingTable table);

    [[nodiscard]] const ForwardingTable& table() const noexcept { return table_; }
    [[nodiscard]] HopChoice find(PathView route) const noexcept;
    // Null unless that peer is in the table.
    [[nodiscard]] const NextHop* hop_of(TreePort peer) const noexcept {
        return peer < places_.size() && places_[peer] != 0 ? &table_.hops[places_[peer] - 1] : nullptr;
    }

private:
    struct Candidate {
        std::uint32_t cost = 0;
        std::uint16_t order = 0;
        TreePort peer = 0;
        std::uint8_t below = 0;  // Hops from the node down to the peer.
        bool cost_is_fixed = false;
    };
    // A slot of an open hash table, whose number names the node. Slot 0 is the root.
    struct Node {
        std::uint32_t edge = 0;  // The parent's slot, then the byte that leads here. 0: free.
        std::uint32_t first = 0;
        std::uint32_t end = 0;
    };

    static void add_unless_beaten(std::vector<Candidate>& list, const Candidate& candidate);
    static std::uint32_t edge_of(std::uint32_t parent, std::uint8_t byte) noexcept {
        return parent << 8 | byte;
    }
    // The slot with this edge, or else the free one where it belongs.
    [[nodiscard]] std::uint32_t slot_of(std::uint32_t edge) const noexcept;

    ForwardingTable table_;
    std::vector<Node> nodes_;
    std::vector<Candidate> candidates_;
    std::vector<std::uint16_t> places_;  // By tree port: one more than its place in the table.
};

}  // namespace xylem
