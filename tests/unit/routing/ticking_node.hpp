#pragma once

#include <map>
#include <set>
#include <utility>

#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "common/next_hop.hpp"
#include "controlplane/mesh/lookup/bloom_filter.hpp"
#include "controlplane/mesh/lookup/outputs.hpp"
#include "controlplane/mesh/tree/record_store.hpp"

namespace xylem {

// A plain model of a stock node's tree and lookups, with links of equal cost. It sends records and filters
// only once a second.
class TickingNode {
public:
    TickingNode(const Signer& signer, Random& random, Instant now);

    void handle_peer_up(TreePort port, const PublicKey& key, std::vector<SendFrame>& out);
    void handle_peer_down(TreePort port) { peers_.erase(port); }
    void receive(TreePort port, FrameType type, ByteView body, Instant now, std::vector<SendFrame>& out);
    void tick(Instant now, std::vector<SendFrame>& out);

    // Asks once.
    void find(const PublicKey& target, std::vector<SendFrame>& out) const;
    std::optional<Found> take_found() { return std::exchange(found_, std::nullopt); }

    // From this node up to a root, a gap or a loop.
    [[nodiscard]] std::vector<Announce> ancestry() const { return ancestry_of(signer_.key()); }
    [[nodiscard]] ForwardingTable table() const;

private:
    struct Peer {
        PublicKey key{};
        SigRequest request;
        std::optional<SigResponse> response;
        std::set<PublicKey> known;
        bool on_tree = false;
        BloomFilter received;
        BloomFilter sent;
    };

    [[nodiscard]] std::vector<Announce> ancestry_of(const PublicKey& key) const;
    [[nodiscard]] const Announce& own() const { return records_.at(signer_.key()).first; }
    bool store(const Announce& announce, Instant now);
    bool issue(const PublicKey& parent, const SigResponse& grant, Instant now, std::vector<SendFrame>& out);
    void become_root(std::uint64_t seq, Instant now, std::vector<SendFrame>& out);
    void ask(TreePort port, std::vector<SendFrame>& out);
    void choose_parent(Instant now, std::vector<SendFrame>& out);

    [[nodiscard]] Path coords_of(const PublicKey& key) const;
    void send_filters(std::vector<SendFrame>& out);
    void spread(const LookupFrame& lookup, TreePort except, std::vector<SendFrame>& out) const;
    void route(NotifyFrame notify, std::vector<SendFrame>& out);

    const Signer& signer_;
    Random& random_;
    std::map<TreePort, Peer> peers_;
    std::map<PublicKey, std::pair<Announce, Instant>> records_;
    Instant refresh_at_;
    bool waiting_ = false;
    std::optional<Found> found_;
};

}  // namespace xylem
