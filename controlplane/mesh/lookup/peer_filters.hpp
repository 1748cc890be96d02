#pragma once

#include <map>
#include <memory>

#include "controlplane/core/outbox.hpp"
#include "controlplane/mesh/lookup/bloom_filter.hpp"
#include "controlplane/mesh/lookup/outputs.hpp"

namespace xylem {

// The filters that we exchange with each peer. A peer that never was on the tree costs next to nothing.
class PeerFilters {
public:
    // What an exchange learned: which keys lie beyond some peer, and which bits some peer has gained.
    struct News {
        BloomFilter reachable;
        BloomFilter gained;
    };

    PeerFilters(const PublicKey& own_key, Outbox<BloomOutput>& outbox) noexcept
        : outbox_(outbox), own_bits_(bloom_bits_of(own_key)) {}

    void receive(TreePort port, const BloomFilter& filter);
    void resend(TreePort port);
    void remove(TreePort port);

    // Sends each peer its filter if that has changed. `on_tree` is sorted. Linear in the peers.
    News exchange(std::span<const TreePort> on_tree);
    [[nodiscard]] bool needs_exchange() const noexcept { return dirty_; }

    [[nodiscard]] bool holds(TreePort port, const BloomBits& bits) const noexcept;

private:
    struct Peer {
        std::unique_ptr<BloomFilter> received;  // For both, null is the empty filter.
        std::unique_ptr<BloomFilter> sent;
        bool on_tree = false;
        bool must_send = false;
    };

    Outbox<BloomOutput>& outbox_;
    BloomBits own_bits_;
    std::map<TreePort, Peer> peers_;
    BloomFilter gained_;
    bool dirty_ = false;
};

}  // namespace xylem
