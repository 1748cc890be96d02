#include "tests/unit/reticulum/world.hpp"

namespace xylem::rns {

void ScriptedRandom::fill(ByteSpan bytes) {
    if (script.size() < bytes.size()) {
        return rest_.fill(bytes);
    }
    put_bytes(bytes.data(), ByteView(script).first(bytes.size()));
    script.erase(script.begin(), script.begin() + std::ssize(bytes));
}

InterfaceConfig radio(unsigned spreading_factor) {
    InterfaceConfig config{.type = InterfaceType::rnode};
    config.frequency = 867'200'000;
    config.bandwidth = 125'000;
    config.spreading_factor = spreading_factor;
    config.tx_power = 7;
    return config;
}

void World::Port::come_up(bool is_lasting) {
    node.coming_up = this;
    id = node.stack.add_interface({config, name, is_lasting});
}

void World::Port::go_down() {
    node.stack.remove_interface(std::exchange(id, 0));
}

void World::Port::hear(ByteView wire) {
    if (id != 0) {
        node.stack.transport.handle_packet(id, wire);
    }
}

void World::Port::hear(const Packet& packet) {
    Bytes wire;
    encode(packet, wire);
    hear(wire);
}

std::vector<Packet> World::Port::sent_of(PacketType type) const {
    std::vector<Packet> packets;
    for (const Bytes& wire : sent) {
        if (const auto packet = parse_packet(wire); packet && packet->type == type) {
            packets.push_back(*packet);
        }
    }
    return packets;
}

World::Node::Node(World& own_world, const KeyPair& secrets, Stamper* stamper)
    : world(own_world),
      random(world.random.number()),
      identity(secrets),
      stack({identity, random, *this, stamper}) {}

Hash World::Node::serve(Destination destination) {
    destination.name = destination.name.empty() ? "test" : destination.name;
    destination.identity = &identity;
    destination.proves = true;
    destination.announce_interval = 12h;
    return stack.add_destination(std::move(destination));
}

void World::Node::run() {
    stack.handle_timeout();
    while (auto output = stack.poll()) {
        if (auto* packet = std::get_if<PacketReceived>(&*output)) {
            heard.push_back(std::move(packet->plain));
        } else if (const auto* delivery = std::get_if<DeliveryEnded>(&*output)) {
            proofs += delivery->is_proven ? 1 : 0;
        }
    }
}

bool World::Node::transmit(InterfaceId interface, ByteView packet) {
    const auto found = std::ranges::find(ports, interface, &Port::id);
    Port& port = found != ports.end() ? **found : *coming_up;
    if (port.config->type == InterfaceType::rnode) {
        return port.queue.push(packet);
    }
    world.put_on_medium(port, to_bytes(packet));
    return true;
}

World::Node& World::add_node(std::optional<KeyPair> secrets, Stamper* stamper) {
    nodes_.emplace_back(*this, secrets.value_or(random.array<64>()), stamper);
    tell_time();
    return nodes_.back();
}

World::Port& World::add_port(Node& node, const InterfaceConfig& config, Medium* medium) {
    Port& port = ports_.emplace_back(Port{node, medium != nullptr ? *medium : media_.emplace_back(),
                                          std::make_shared<InterfaceConfig>(config),
                                          std::to_string(node.ports.size())});
    node.ports.push_back(&port);
    port.come_up();
    return port;
}

World::Medium& World::join(Node& one, Node& other, const InterfaceConfig& config) {
    return add_port(other, config, &add_port(one, config).medium).medium;
}

void World::put_on_medium(Port& from, const Bytes& packet) {
    from.sent.push_back(packet);
    Medium& medium = from.medium;
    const bool is_radio = from.config->type == InterfaceType::rnode;
    const Duration time =
        is_radio ? from.config->time_on_air(packet.size())
                 : from_seconds(8 * static_cast<double>(packet.size()) / from.config->bits_per_second());
    Instant& busy_until = is_radio ? medium.busy_until : from.busy_until;
    // An RNode listens for some slots before it sends.
    busy_until = std::max(busy_until, now) +
                 (is_radio ? static_cast<int>(2 + random.number() % 15) * 24ms : 0ms) + time;
    medium.airtime += time;
    const int frames = is_radio && packet.size() > max_lora_frame ? 2 : 1;
    for (Port& to : ports_) {
        if (&to.medium == &medium && &to != &from && &to != from.out_of_range &&
            static_cast<double>(random.number() % 10'000) < 10'000 * std::pow(1 - medium.loss, frames)) {
            at(busy_until + medium.latency, [this, &to, packet] {
                to.queue.note_heard(packet.size(), now);
                to.hear(packet);
            });
        }
    }
}

void World::tell_time() {
    for (Node& node : nodes_) {
        node.stack.transport.set_time(now, WallTime(now.time_since_epoch() + 500'000h));
    }
}

Instant World::step() {
    while (!events_.empty() && events_.begin()->first <= now) {
        events_.extract(events_.begin()).mapped()();
    }
    Instant next = also ? also() : never;
    for (Node& node : nodes_) {
        node.run();
        next = std::min(next, node.stack.next_deadline());
    }
    for (Port& port : ports_) {
        while (now >= port.queue.due()) {
            put_on_medium(port, port.queue.pop(now));
        }
        next = std::min(next, port.queue.due());
    }
    return std::min(next, events_.empty() ? never : events_.begin()->first);
}

bool World::run_until(const std::function<bool()>& is_done, Duration limit) {
    for (const Instant end = now + limit;; tell_time()) {
        const Instant next = step();
        if (is_done() || now >= end) {
            return is_done();
        }
        now = std::clamp(next, now, end);
    }
}

void World::run(Duration time) {
    std::ignore = run_until([] { return false; }, time);
}

Bytes Owner::announce(std::uint64_t timebase, std::uint8_t hops, ByteView app_data) const {
    Blob blob{};
    store_be<std::uint64_t>(&blob[2], timebase);
    blob[0] = blob[9];
    const Bytes payload = sign_announce(identity, name_hash("test"), blob, {}, app_data);
    Bytes wire;
    encode({PacketType::announce, Target::single, hash, Context::none, payload, hops,
            hops != 0 ? std::optional(Hash{hops}) : std::nullopt},
           wire);
    return wire;
}

Bytes path_request(const Hash& wanted, Random& random, ByteView stamp) {
    const Bytes payload = joined({wanted, Hash{0xaa}, random.array<16>(), stamp});
    Bytes wire;
    encode({.target = Target::plain, .destination = path_request_destination, .payload = payload}, wire);
    return wire;
}

}  // namespace xylem::rns
