#include "controlplane/mesh/lookup/peer_filters.hpp"

#include <algorithm>
#include <utility>

namespace xylem {
namespace {

constexpr BloomFilter empty_filter;
constexpr std::size_t word_count = std::tuple_size_v<BloomWords>;

const BloomFilter& or_empty(const std::unique_ptr<BloomFilter>& filter) noexcept {
    return filter ? *filter : empty_filter;
}

void keep(std::unique_ptr<BloomFilter>& place, const BloomFilter& filter) {
    place = filter == empty_filter ? nullptr : std::make_unique<BloomFilter>(filter);
}

void add_gain(BloomFilter& gained, const BloomFilter& before, const BloomFilter& after) noexcept {
    for (std::size_t i = 0; i < word_count; ++i) {
        gained.words[i] |= after.words[i] & ~before.words[i];
    }
}

}  // namespace

void PeerFilters::receive(TreePort port, const BloomFilter& filter) {
    Peer& peer = peers_[port];
    if (filter == or_empty(peer.received)) {
        return;
    }
    if (peer.on_tree) {
        add_gain(gained_, or_empty(peer.received), filter);
        dirty_ = true;
    }
    keep(peer.received, filter);
}

void PeerFilters::resend(TreePort port) {
    peers_[port].must_send = true;
    dirty_ = true;
}

void PeerFilters::remove(TreePort port) {
    peers_.erase(port);
}

PeerFilters::News PeerFilters::exchange(std::span<const TreePort> on_tree) {
    for (const TreePort port : on_tree) {
        peers_.try_emplace(port);
    }
    // A peer's filter is the union of all others. That is every bit which two peers have, and every bit
    // which one peer has unless it is this one.
    BloomFilter once;
    BloomFilter twice;
    twice.insert(own_bits_);
    for (auto& [port, peer] : peers_) {
        const bool was_on_tree = std::exchange(peer.on_tree, std::ranges::binary_search(on_tree, port));
        if (!peer.on_tree || !peer.received) {
            continue;
        }
        if (!was_on_tree) {
            add_gain(gained_, empty_filter, *peer.received);
        }
        for (std::size_t i = 0; i < word_count; ++i) {
            twice.words[i] |= once.words[i] & peer.received->words[i];
            once.words[i] |= peer.received->words[i];
        }
    }
    for (auto& [port, peer] : peers_) {
        if (!peer.on_tree && !peer.sent && !peer.must_send) {
            continue;
        }
        BloomFilter filter;
        if (peer.on_tree) {
            filter = twice;
            add_gain(filter, or_empty(peer.received), once);
        }
        if (std::exchange(peer.must_send, false) || filter != or_empty(peer.sent)) {
            outbox_.push(SendFrame{port, FrameType::bloom, encode(filter.words)});
            keep(peer.sent, filter);
        }
    }
    dirty_ = false;
    return {once, std::exchange(gained_, empty_filter)};
}

bool PeerFilters::holds(TreePort port, const BloomBits& bits) const noexcept {
    const auto found = peers_.find(port);
    return found != peers_.end() && or_empty(found->second.received).holds(bits);
}

}  // namespace xylem
