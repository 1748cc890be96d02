#pragma once

#include <gtest/gtest.h>

#include "controlplane/reticulum/core/stack.hpp"
#include "drivers/serial/air_queue.hpp"

namespace xylem::rns {

// Gives out the script first.
class ScriptedRandom final : public Random {
public:
    explicit ScriptedRandom(std::uint64_t seed) : rest_(seed) {}
    void fill(ByteSpan bytes) override;

    Bytes script;

private:
    SeededRandom rest_;
};

inline const InterfaceConfig fast_wire{.type = InterfaceType::tcp_server, .ingress_control = false};
inline const InterfaceConfig datagrams{.type = InterfaceType::udp, .ingress_control = false};
InterfaceConfig radio(unsigned spreading_factor);

// Nodes and the media between them, in virtual time.
class World {
public:
    class Node;

    // Radios take turns on theirs. Any other is full duplex.
    struct Medium {
        double loss = 0;
        Duration latency = 1ms;
        Duration airtime{};
        Instant busy_until;
    };

    struct Port {
        Node& node;
        Medium& medium;
        std::shared_ptr<const InterfaceConfig> config;
        std::string name;
        InterfaceId id = 0;  // While it is up.
        AirQueue queue{*config};
        Instant busy_until;
        std::vector<Bytes> sent;
        const Port* out_of_range = nullptr;

        void come_up(bool is_lasting = true);
        void go_down();
        // As if a neighbour had sent it.
        void hear(ByteView wire);
        void hear(const Packet& packet);
        [[nodiscard]] std::vector<Packet> sent_of(PacketType type) const;
        [[nodiscard]] Interface& interface() const { return *node.stack.transport.find_interface(id); }
    };

    class Node final : Wires {
    public:
        Node(World& own_world, const KeyPair& secrets, Stamper* stamper);

        // It proves packets, and is announced at once.
        Hash serve(Destination destination = {});
        void run();
        [[nodiscard]] const Path* path_to(const Hash& destination) const {
            return stack.transport.paths.find(destination);
        }
        [[nodiscard]] std::uint64_t count(auto what) const { return stack.transport.counters[what]; }

        World& world;
        ScriptedRandom random;
        const PrivateIdentity identity;
        Stack stack;
        std::vector<Port*> ports;
        Port* coming_up = nullptr;
        std::vector<Bytes> heard;  // By its destinations.
        std::size_t proofs = 0;    // Of the packets that it sent.

    private:
        bool transmit(InterfaceId interface, ByteView packet) override;
    };

    explicit World(std::uint64_t seed = 1) : random(seed) {}

    Node& add_node(std::optional<KeyPair> secrets = {}, Stamper* stamper = nullptr);
    // On a medium of its own, unless one is given.
    Port& add_port(Node& node, const InterfaceConfig& config = fast_wire, Medium* medium = nullptr);
    Medium& join(Node& one, Node& other, const InterfaceConfig& config = fast_wire);

    void at(Instant time, std::function<void()> work) { events_.emplace(time, std::move(work)); }
    void run(Duration time);
    [[nodiscard]] bool run_until(const std::function<bool()>& is_done, Duration limit);

    SeededRandom random;
    Instant now = Instant() + 1h;
    std::function<Instant()> also;  // Runs at each step, and gives its next deadline.

private:
    void put_on_medium(Port& from, const Bytes& packet);
    void tell_time();
    Instant step();

    std::list<Node> nodes_;
    std::list<Medium> media_;
    std::list<Port> ports_;
    std::multimap<Instant, std::function<void()>> events_;
};

// Somebody whose announces a test makes by hand.
struct Owner {
    explicit Owner(Random& random)
        : identity(random.array<64>()), hash(identity.destination(name_hash("test"))) {}

    [[nodiscard]] Bytes announce(std::uint64_t timebase = 1, std::uint8_t hops = 0,
                                 ByteView app_data = {}) const;

    PrivateIdentity identity;
    Hash hash;
};

Bytes path_request(const Hash& wanted, Random& random, ByteView stamp = {});

}  // namespace xylem::rns
