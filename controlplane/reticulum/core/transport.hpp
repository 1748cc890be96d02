#pragma once

#include "common/rate_limit.hpp"
#include "controlplane/core/deadlines.hpp"
#include "controlplane/reticulum/core/counters.hpp"
#include "controlplane/reticulum/core/interface.hpp"
#include "controlplane/reticulum/core/paths.hpp"
#include "controlplane/reticulum/core/stamps.hpp"

namespace xylem::rns {

// Where a Transport's packets go. No call may lead back into it.
class Wires {
public:
    virtual ~Wires() = default;
    // False if the interface has no room for it.
    virtual bool transmit(InterfaceId interface, ByteView packet) = 0;
};

// The destinations and links that end at this node.
class Terminals {
public:
    virtual ~Terminals() = default;
    [[nodiscard]] virtual bool owns(const Hash& destination) const noexcept = 0;
    virtual void deliver(const Packet& packet, const Digest& hash, Interface& from) = 0;
    virtual void answer_path_request(const Hash& destination, Interface& from) = 0;
    virtual void path_found(const Hash& destination) = 0;
};

struct TransportSetup {
    const PrivateIdentity& identity;
    Random& random;
    Wires& wires;
    Stamper* stamper = nullptr;
    bool forwards = true;  // Otherwise only for programs on this machine.
};

// Reticulum's network layer: announces, paths, and packets and links in transit. docs/reticulum.md has the
// rules. It does no I/O, and is a part of a Stack.
class Transport {
public:
    static constexpr std::size_t max_links = 65'536;
    static constexpr std::size_t max_searches = 4096;
    static constexpr std::size_t max_queued_announces = 131'072;  // Of all interfaces.
    static constexpr std::size_t max_held_announces = 32'768;
    static constexpr std::size_t max_blackholes = 65'536;

    struct TransitLink {
        Hash destination{};
        InterfaceId toward_initiator = 0;
        InterfaceId toward_destination = 0;
        std::uint8_t initiator_hops = 0;
        std::uint8_t destination_hops = 0;
        bool is_proven = false;
        Instant ends;
    };
    struct Blackhole {
        std::optional<double> until;  // Unix seconds.
        std::string reason;
    };

    Transport(const TransportSetup& transport_setup, Terminals& terminals);

    void set_time(Instant time, WallTime wall_time) noexcept;
    Interface& add_interface(const InterfaceSetup& interface_setup);
    void remove_interface(InterfaceId removed);
    // `wire` is unframed, and still has its access code.
    void handle_packet(InterfaceId interface, ByteView wire, const std::optional<Signal>& signal = {});
    void handle_timeout();
    [[nodiscard]] Instant next_deadline() const noexcept;

    // By its destination's path, or on all interfaces if there is none.
    void send(Packet packet);
    void send(const Packet& packet, Interface& on);
    // One of our own, on all interfaces whose mode allows it or only on one.
    void send_announce(const Packet& packet, Interface* only = nullptr);
    // One that strangers can cause `is_capped` like a search.
    void request_path(const Hash& destination, InterfaceId except = 0, bool is_capped = false);
    void drop_announce_queues();

    [[nodiscard]] Bytes save_paths() const;
    [[nodiscard]] Interface* find_interface(InterfaceId interface) noexcept;
    [[nodiscard]] const std::map<InterfaceId, Interface>& interfaces() const noexcept { return interfaces_; }
    [[nodiscard]] const HashMap<TransitLink>& links() const noexcept { return links_; }
    [[nodiscard]] const Signal* signal_of(const Hash& packet) const noexcept {
        return signals_.find(packet, now);
    }
    // For the first hop, and for an answer to a path request on the slowest interface.
    [[nodiscard]] Duration first_hop_time(const Hash& destination) const noexcept;
    [[nodiscard]] Duration path_request_time() const noexcept;
    [[nodiscard]] bool is_blackholed(const Hash& identity) const noexcept;

    const TransportSetup setup;
    const Hash id;
    Instant now;
    WallTime wall;
    Duration
        time_beyond_instance{};  // Behind a shared instance: a full packet on the slowest of its interfaces.
    Paths paths;
    std::map<Hash, Blackhole> blackholes;
    Counters counters;

private:
    struct Rebroadcast {
        Instant due;
        bool is_out = false;
        bool is_repeated = true;
        std::uint8_t heard_from_equals = 0;
    };
    struct Search {
        std::vector<InterfaceId> askers;
        Instant ends;
        bool has_left = false;  // Otherwise only programs on this machine were asked.
    };
    struct Reverse {
        InterfaceId from = 0;
        InterfaceId to = 0;
    };

    // In transport.cpp.
    void accept(ByteView wire, Interface& from, const std::optional<Signal>& signal);
    void take_broadcast(const Packet& packet, Interface& from);
    void open_tunnel(Interface& interface);
    void take_tunnel(const Packet& packet, Interface& from);
    void restore_paths(Interface& interface);
    void sweep();

    // In transit.cpp.
    bool forward_by_path(Packet packet, const Digest& hash, Interface& from);
    void forward_link_request(Packet packet, const Path& path, Interface& from, Interface& to);
    void forward_on_link(const Packet& packet, TransitLink& link, Interface& from);
    bool prove_link(const Packet& proof, TransitLink& link, const Interface& from);
    bool return_proof(const Packet& proof, const Interface& from);
    void sweep_links();
    void mend_path(const TransitLink& failed);

    // In announces.cpp.
    void take_announce(const Packet& packet, ByteView wire, Interface& from, bool was_held);
    bool hold(const Packet& packet, ByteView wire, Interface& from);
    void note_rebroadcast(const Packet& packet);
    [[nodiscard]] bool replaces(const Path& path, const Packet& packet, const Announce& announce,
                                const Interface& from) const noexcept;
    bool exceeds_rate(Path& path, const InterfaceConfig& config) noexcept;
    void rebroadcast(const Hash& destination);
    void offer(const Path& path, Interface& on);
    void send_stored(const Path& path, Interface& on, Context context);
    void tend(Interface& interface);
    void schedule(const Interface& interface);

    // In path_requests.cpp.
    void take_path_request(const Packet& request, Interface& from);
    void search(const Hash& destination, ByteView tag_and_stamp, Interface& from);
    bool charge_cap(Interface& on, ByteView tag_and_stamp);
    void send_path_request(const Hash& destination, ByteView tag_and_stamp, Interface& on);
    void answer_searches(const Path& path);

    Terminals& terminals_;
    std::map<InterfaceId, Interface> interfaces_;
    std::set<InterfaceId> local_clients_;
    InterfaceId last_interface_ = 0;
    Deadlines<InterfaceId> interface_deadlines_;
    std::size_t queued_announces_ = 0;
    std::size_t held_announces_ = 0;

    SeenPackets seen_;
    HashMap<TransitLink> links_;
    Recent<Reverse> reverse_{131'072, 8min};
    Recent<Signal> signals_{512, 10min};
    HashMap<Rebroadcast> rebroadcasts_;
    std::set<std::pair<Instant, Hash>> rebroadcast_order_;
    Recent<bool> tags_{32'000, 24h};
    Recent<bool> requested_{max_searches, 20s};
    HashMap<Search> searches_;
    Deadlines<std::pair<Hash, InterfaceId>> responses_;
    Instant sweep_at_ = never;
    Instant paths_swept_;
    RateLimit tunnel_checks_{1ms, 2000};
    Bytes wire_;
};

inline const Hash path_request_destination = plain_destination("rnstransport.path.request");
inline const Hash tunnel_destination = plain_destination("rnstransport.tunnel.synthesize");

}  // namespace xylem::rns
