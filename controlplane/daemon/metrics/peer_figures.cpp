#include "controlplane/daemon/metrics/peer_figures.hpp"

namespace xylem {
namespace {

class PeerGatherer {
public:
    explicit PeerGatherer(const Node& node)
        : node_(node),
          peerings_(node.router().peerings()),
          allowed_(node.config.allowed_keys.begin(), node.config.allowed_keys.end()) {}

    std::vector<PeerFigures> gather() && {
        for (const LinkStatus& link : node_.streams().status()) {
            const Peering* peering = peerings_.of_link(link.link);
            if (link.configured) {
                add_dialled(link, peering != nullptr ? peering : held_without(link));
            } else if (peering != nullptr) {
                add_stream(row_of(peering->key), link, peering);
            }
        }
        for (const auto& [port, peering] : peerings_.all()) {
            if (!shown_.contains(peering.key)) {
                add_peering(row_of(peering.key), peering);
            }
        }
        for (const PublicKey& key : allowed_) {
            row_of(key);
        }
        std::ranges::stable_sort(rows_, {}, &PeerFigures::origin);
        return std::move(rows_);
    }

private:
    // The peering that its lane holds while this stream is down.
    [[nodiscard]] const Peering* held_without(const LinkStatus& link) const {
        const Peering* peering = link.key ? peerings_.of_key(*link.key) : nullptr;
        return peering != nullptr && peering->links.empty() ? peering : nullptr;
    }

    void add_dialled(const LinkStatus& link, const Peering* peering) {
        std::string name = link.interface.empty() ? link.uri : link.uri + " on " + link.interface;
        if (const int uses = ++uses_of_name_[name]; uses > 1) {  // They differ only in their secrets.
            name += fmt::format(" #{}", uses);
        }
        PeerFigures& row = rows_.emplace_back(PeerFigures{std::move(name), PeerOrigin::dialled});
        row.error = link.error;
        add_stream(row, link, peering);
    }

    PeerFigures& row_of(const PublicKey& key) {
        const auto [place, is_new] = row_by_key_.try_emplace(key, rows_.size());
        if (is_new) {
            rows_.push_back({format_address(address_of(key)), origin_of(key)});
        }
        return rows_[place->second];
    }

    [[nodiscard]] PeerOrigin origin_of(const PublicKey& key) const {
        const Group* group = node_.router().group();
        return allowed_.contains(key)                                   ? PeerOrigin::allowed
               : group != nullptr && group->faces().all().contains(key) ? PeerOrigin::member
                                                                        : PeerOrigin::guest;
    }

    void add_stream(PeerFigures& row, const LinkStatus& link, const Peering* peering) {
        row.stream_rx_bytes += link.rx_bytes;
        row.stream_tx_bytes += link.tx_bytes;
        if (peering != nullptr) {
            add_peering(row, *peering);
        }
    }

    void add_peering(PeerFigures& row, const Peering& peering) {
        row.key = peering.key;
        row.sealed = peering.sealed;
        row.rtt = node_.router().tree().round_trip(peering.port);
        if (shown_.insert(peering.key).second) {
            add_lane(row, peering);
        }
    }

    void add_lane(PeerFigures& row, const Peering& peering) const {
        LaneFigures& lane = row.lane;
        const LaneStatus& status = node_.memory().lanes[peering.lane.id()];
        lane.state = lane_state(node_, peering);
        if (lane.state == LaneState::up) {
            lane.rtt = status.rtt.load();
            lane.mtu = status.datagram_size.load();
        }
        for (const WorkerArea& area : node_.worker_areas()) {
            row.queued_bytes += area.peer_stats[peering.port].queued_bytes.get();
            const LaneStats& counters = area.lane_stats[peering.lane.id()];
            lane.failures += counters.failures.get();
            lane.rx_bytes += counters.rx_bytes.get();
            lane.tx_bytes += counters.tx_bytes.get();
            lane.rx_datagrams += counters.rx_datagrams.get();
            lane.late += counters.rx_late.get();
            lane.skipped += counters.rx_skipped.get();
        }
    }

    const Node& node_;
    const Peerings& peerings_;
    std::set<PublicKey> allowed_;
    std::vector<PeerFigures> rows_;
    std::map<PublicKey, std::size_t> row_by_key_;
    std::map<std::string, int> uses_of_name_;
    std::set<PublicKey> shown_;
};

}  // namespace

std::string_view name_of(PeerOrigin origin) noexcept {
    constexpr std::array<std::string_view, 4> names{"dialled", "allowed", "member", "guest"};
    return names[static_cast<std::size_t>(origin)];
}

std::vector<PeerFigures> gather_peers(const Node& node) {
    return PeerGatherer(node).gather();
}

std::size_t CardinalityLimit::admit(std::vector<PeerFigures>& peers, Instant now) {
    std::erase_if(last_seen_, [&](const auto& guest) { return now - guest.second >= kept_for; });
    return std::erase_if(peers, [&](const PeerFigures& peer) {
        if (peer.origin != PeerOrigin::guest) {
            return false;
        }
        const bool has_place = last_seen_.size() < places || last_seen_.contains(peer.name);
        if (has_place) {
            last_seen_[peer.name] = now;
        }
        return !has_place;
    });
}

}  // namespace xylem
