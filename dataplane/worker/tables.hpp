#pragma once

#include <map>
#include <unordered_map>

#include "common/plane_setup.hpp"
#include "common/prefetch.hpp"
#include "common/rate_limit.hpp"
#include "common/shm/layout.hpp"
#include "dataplane/forward/next_hop_index.hpp"
#include "dataplane/forward/stock_path.hpp"
#include "dataplane/keys/key_ring.hpp"
#include "dataplane/lane/lane_health.hpp"
#include "dataplane/port/underlay.hpp"
#include "dataplane/qos/peer_queue.hpp"
#include "dataplane/qos/shaper.hpp"
#include "drivers/port/port.hpp"

namespace xylem {

struct Adjacency {
    LanePath path;
    UnderlayHeader header;
};

// What every frame needs comes first.
struct alignas(cache_line) Peer {
    Peer(TreePort tree_port, std::uint64_t entry_id, FlowTable& flows, PeerCounters& own_counters) noexcept
        : port(tree_port), id(entry_id), counters(own_counters), queue(flows) {}

    void prefetch_for_receiving() const noexcept { prefetch(this, 3 * cache_line); }
    void prefetch_for_sending() const noexcept {
        prefetch(this, 7 * cache_line);
        prefetch(&queue.stock);
    }

    TreePort port;
    std::uint64_t id;
    LinkId link = 0;
    std::size_t owner = 0;  // The worker of the stream. All frames of stock sessions pass through it.
    StockPathChoice stock_choice = StockPathChoice::automatic;
    bool backlogged = false;
    std::uint16_t next_fragment_id = 0;
    Instant next_traffic_note;
    Instant waiting_since = never;  // Since its queue was last empty.
    Instant steer_until;            // It is busy, or some of its flows are on a detour.
    Shaper shaper;
    KeyRing keys;
    PeerCounters& counters;
    Adjacency lane;
    PeerQueue queue;
    StockPath stock_path;
    PublicKey key{};
    bool is_member = false;
    Instant stream_resumes;
    Instant next_quota;
    std::size_t quota = 0;  // Of flows that may move.
    RateLimit move_reports{250ms, 1};
    RateLimit marker_echoes{5ms, 64};
    RateLimit reserved_reports{20ms, 64};

    // Worker 0 alone uses these.
    LaneHealth health;
    bool reported_up = false;
    RateLimit lane_replies{1ms, 256};
    Adjacency candidate;
    std::uint64_t candidate_token = 0;
    Instant next_candidate_probe = never;
};

struct StockSessionKeys {
    StockKeysEntry entry;
    std::array<std::uint64_t, 3> highest_opened{};
};

struct Session {
    SessionSlot slot = 0;
    std::uint64_t id = 0;
    PublicKey key{};
    KeyAddresses addresses;
    FaceId face = 0;  // Not 0 for a member.
    bool has_route = false;
    StoredPath route;
    KeyRing native;
    StockSessionKeys stock;
    std::uint64_t stock_sealed = 0;  // Never reset, so no box key can meet a nonce twice.
    Instant next_activity_report;
    RateLimit confirmation_reports{100ms, 4};
    RateLimit ratchet_reports{1s, 8};
    RateLimit move_reports{1s, 1};
    RateLimit reserved_reports{100ms, 16};

    [[nodiscard]] std::uint32_t short_id() const noexcept { return static_cast<std::uint32_t>(id); }
    [[nodiscard]] bool has_stock() const noexcept { return stock.entry.dataplane_start != 0; }
};

struct Face {
    FaceId number = 0;
    FaceEntry entry;
    const Session* session = nullptr;

    [[nodiscard]] std::uint16_t tag() const noexcept { return static_cast<std::uint16_t>(entry.id); }
    [[nodiscard]] PathView ports() const noexcept { return PathView(entry.ports).first(entry.ports_size); }
};

// One worker's own, checked copy of what the control plane has published. Nothing here can change under a
// burst, and the control plane never has to wait for a worker.
class WorkerTables {
public:
    WorkerTables(const PlaneSetup& setup, SharedMemory& memory, std::span<const Port> ports,
                 std::size_t worker, FlowTable& flows);

    // True if a peer changed. It allocates, and no pointer into the tables survives it.
    bool sync(Instant now) {
        const bool current =
            shared_.journal.length.load(std::memory_order_acquire) == journal_read_ &&
            shared_.forwarding_generation.load(std::memory_order_acquire) == forwarding_generation_;
        return !current && catch_up(now);
    }

    [[nodiscard]] Peer* peer(std::size_t port) const noexcept {
        return port < max_peers ? peers_[port].get() : nullptr;
    }
    [[nodiscard]] Session* session(std::size_t slot) const noexcept {
        return slot < max_sessions ? sessions_[slot].get() : nullptr;
    }
    [[nodiscard]] const Face* face(std::size_t number) const noexcept {
        return number < max_faces ? faces_[number].get() : nullptr;
    }
    [[nodiscard]] Session* session_for(const Ipv6Address& address) const noexcept;
    [[nodiscard]] Session* session_for(const PublicKey& key) const noexcept;

    // With more peers than this, their state no longer stays in the cache, and the stages fetch it ahead.
    [[nodiscard]] bool has_many_peers() const noexcept { return peers.size() > 32; }

    NextHopIndex routes;
    std::vector<Peer*> peers;
    std::vector<Peer*> backlogged;  // Those whose queue may hold something.
    std::array<std::vector<const Face*>, max_segments> on_segment;

    // Table entries that failed a check. Each is counted as a drop.
    [[nodiscard]] std::uint64_t refused() const noexcept { return refused_; }

private:
    bool catch_up(Instant now);
    void load_forwarding();
    void load_peer(TreePort port, Instant now);
    void load_session(SessionSlot slot, Instant now);
    void load_face(FaceId number);
    void bind(const PublicKey& key);
    void remove_peer(TreePort port);
    void update_lane(Peer& peer, const PeerEntry& entry, Instant now);
    Adjacency checked_way(const LanePath& path);
    void check(bool valid) noexcept;

    const PlaneSetup& setup_;
    SharedMemory& memory_;
    const Tables& shared_;
    std::span<const Port> ports_;
    std::size_t worker_;
    WorkerArea& area_;
    FlowTable& flows_;
    std::uint64_t refused_ = 0;
    std::uint64_t journal_read_ = 0;
    std::uint64_t forwarding_generation_ = 0;
    std::vector<std::unique_ptr<Peer>> peers_;
    std::vector<std::unique_ptr<Session>> sessions_;
    std::vector<std::unique_ptr<Face>> faces_;
    std::map<PublicKey, Face*> members_;
    // By the bits that an address and a subnet of one key share. Two keys can be made to agree in them.
    std::unordered_multimap<std::uint64_t, Session*> by_prefix_;
};

}  // namespace xylem
