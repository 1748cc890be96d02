#pragma once

#include <variant>

#include "controlplane/core/outbox.hpp"
#include "controlplane/reticulum/core/link.hpp"

namespace xylem::rns {

// A destination that ends here.
struct Destination {
    std::string name;
    Target target = Target::single;
    const PrivateIdentity* identity = nullptr;  // Unless it is plain. It must outlive the stack.
    std::optional<TokenKey> group_key;
    Bytes app_data;
    bool uses_ratchets = false;
    bool proves = false;
    Duration announce_interval{};                       // 0: it only answers path requests.
    Bytes stamp;                                        // From an earlier run, if there is one.
    std::function<std::unique_ptr<LinkUser>()> accept;  // Without it, links are refused.
    // Others ignore an announce that is dated before one which they have seen.
    std::uint64_t last_timebase = 0;

    [[nodiscard]] Hash hash() const noexcept {
        return target == Target::plain ? plain_destination(name) : identity->destination(name_hash(name));
    }
};

// For a destination of ours.
struct PacketReceived {
    Hash destination{};
    Bytes plain;
};

// These two are worth keeping for the destination's next run.
struct StampMade {
    Hash destination{};
    Bytes stamp;
};

struct AnnounceDated {
    Hash destination{};
    std::uint64_t timebase = 0;
};

struct PathSearchEnded {
    Hash destination{};
    bool is_found = false;
};

struct DeliveryEnded {
    Hash destination{};
    bool is_proven = false;  // In time.
};

using StackOutput = std::variant<PacketReceived, StampMade, AnnounceDated, PathSearchEnded, DeliveryEnded>;

// A Reticulum node: a Transport, and the destinations and links that end in it. It is driven as
// controlplane/core/outbox.hpp says; the time and the packets go to its Transport.
//
// Three kinds of call go out at once and not through poll(), since the stack goes on by their answers. Wires
// says whether an interface took a packet, and so spares each packet in transit a copy. A Stamper says
// whether it takes the work. A LinkUser is the next layer of protocol: it takes or refuses a resource before
// that is proved, and fills the channel while there is room.
class Stack final : private Terminals {
public:
    static constexpr std::size_t max_links = 1024;
    static constexpr std::size_t max_half_open = 256;  // Beyond it, the oldest gives way.
    static constexpr int attempts = 3;                 // At finding a path, and at opening a link.

    explicit Stack(const TransportSetup& setup) : transport(setup, *this) {}

    // These stand in for the Transport's.
    InterfaceId add_interface(const InterfaceSetup& setup);
    void remove_interface(InterfaceId id);
    void handle_timeout();
    std::optional<StackOutput> poll();
    [[nodiscard]] Instant next_deadline() const noexcept;

    Hash add_destination(Destination destination);
    // It ends in a PathSearchEnded.
    void find_path(const Hash& destination);
    // To a single destination with a path. It ends in a DeliveryEnded.
    void send(const Hash& destination, ByteView plain);
    // To the neighbours, for a plain or a group destination.
    void broadcast(const Destination& destination, ByteView plain);
    // It finds a path first, if need be.
    void connect(const Hash& destination, std::unique_ptr<LinkUser> user, int attempts_left = attempts);
    // For using a link from outside its user's calls. Null once it has closed.
    Link* use_link(const Hash& id);
    void close_links(const std::string& reason);
    [[nodiscard]] std::size_t link_count() const noexcept { return links_.size(); }

    Transport transport;

private:
    struct Own : Destination {
        std::vector<SecretKey> ratchets;  // The newest first.
        Instant ratchet_made = Instant::min();
        Bytes last_announce;
        Instant announced_at = Instant::min();
        Instant announce_at = never;
    };
    struct OpenLink {
        std::unique_ptr<Link> link;
        Hash destination{};
        int attempts_left = 0;
    };
    struct Wait {  // A wait for a path or for a proof.
        Hash destination{};
        std::optional<Digest> packet;
        int requests_left = 0;
        Instant due;
        bool succeeded = false;
        std::unique_ptr<LinkUser> user;  // Of the link that the path is wanted for, if any.
        int attempts_left = 0;
    };

    [[nodiscard]] bool owns(const Hash& destination) const noexcept override {
        return own_.contains(destination);
    }
    void deliver(const Packet& packet, const Digest& hash, Interface& from) override;
    void answer_path_request(const Hash& destination, Interface& from) override;
    void path_found(const Hash& destination) override;

    void stamp(const Hash& hash, Own& own);
    void announce(const Hash& hash, Own& own, Context context, Interface* only);
    void take_data(Own& own, const Packet& packet, const Digest& hash, Interface& from);
    void take_proof(const Packet& proof);
    void accept_link(const Own& own, const Packet& request, Interface& from);
    void stamp_link(const Hash& destination, std::unique_ptr<LinkUser> user, int attempts_left);
    void open_link(const Hash& destination, const KeyPair& secrets, std::unique_ptr<LinkUser> user,
                   int attempts_left);
    void tend_link(const Hash& id);
    void tend_links();
    Wait& await_path(const Hash& destination);
    void check_waits();
    void end_wait(Wait& wait);

    std::map<Hash, Own> own_;
    std::map<Hash, OpenLink> links_;
    std::deque<Hash> accepted_;
    Deadlines<Hash> link_deadlines_;
    std::list<Wait> waits_;
    RateLimit costly_requests_{2ms, 256};  // Link requests and packets to decrypt.
    Outbox<StackOutput> outbox_;
};

}  // namespace xylem::rns
