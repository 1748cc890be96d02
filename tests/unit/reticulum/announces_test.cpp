#include "tests/unit/reticulum/link_end.hpp"

namespace xylem::rns {
namespace {

class Announces : public testing::Test {
protected:
    World::Port& port_with(const std::function<void(InterfaceConfig&)>& change) {
        InterfaceConfig config = fast_wire;
        change(config);
        return world.add_port(node, config);
    }
    World::Port& port_in(Mode mode) {
        return port_with([=](InterfaceConfig& config) { config.mode = mode; });
    }
    static std::size_t announces_on(const World::Port& port) {
        return port.sent_of(PacketType::announce).size();
    }

    World world;
    World::Node& node = world.add_node();
    World::Port& in = world.add_port(node);
    World::Port& out = world.add_port(node);
    Owner owner{world.random};
};

TEST_F(Announces, OneIsRepeatedOnceUnlessSomebodyPassesItOn) {
    in.hear(owner.announce());
    world.run(500ms);
    EXPECT_EQ(announces_on(out), 1);
    world.run(1min);
    EXPECT_EQ(announces_on(out), 2);

    in.hear(owner.announce(2));
    world.run(500ms);
    out.hear(owner.announce(2, 2));
    world.run(1min);
    EXPECT_EQ(announces_on(out), 3);
}

TEST_F(Announces, OnlyANewerOneMovesAPath) {
    in.hear(owner.announce(5, 3));
    out.hear(owner.announce(4));
    out.hear(owner.announce(5));
    Bytes forged = owner.announce(6);
    forged.back() ^= 1;
    out.hear(forged);
    EXPECT_EQ(node.path_to(owner.hash)->interface, in.id);
    EXPECT_EQ(node.path_to(owner.hash)->hops, 4);
    EXPECT_EQ(node.count(Drop::announce_stale), 1);
    EXPECT_EQ(node.count(Drop::duplicate), 1);
    EXPECT_EQ(node.count(Drop::forged), 1);

    out.hear(owner.announce(6, 9));
    EXPECT_EQ(node.path_to(owner.hash)->interface, out.id);
    World::Port& preferred = port_with([](InterfaceConfig& config) { config.gravity = 1; });
    preferred.hear(owner.announce(6, 9));
    EXPECT_EQ(node.path_to(owner.hash)->interface, preferred.id);
}

TEST_F(Announces, ModesDecideWhereTheyGo) {
    const std::array modes{Mode::full, Mode::access_point, Mode::roaming, Mode::boundary, Mode::internal};
    const std::array<std::string_view, 5> expected{"y-yyy", "y-yyy", "y---y", "y--y-", "y-yyy"};
    std::vector<World::Port*> ports;
    ports.reserve(modes.size());
    for (const Mode mode : modes) {
        ports.push_back(&port_in(mode));
    }
    for (std::size_t from = 0; from < modes.size(); ++from) {
        port_in(modes[from]).hear(Owner(world.random).announce());
        world.run(10s);
        std::string went;
        for (World::Port* port : ports) {
            went += std::exchange(port->sent, {}).empty() ? '-' : 'y';
        }
        EXPECT_EQ(went, expected[from]) << from;
    }
}

TEST_F(Announces, TheSeventhInAHurryMovesThePathButGoesNoFurther) {
    for (std::uint64_t timebase = 1; timebase <= 7; ++timebase) {
        in.hear(owner.announce(timebase));
        world.run(1s);
    }
    EXPECT_EQ(announces_on(out), 6);
    EXPECT_EQ(node.path_to(owner.hash)->timebase, 7);
    EXPECT_EQ(node.count(Event::announce_rate_blocked), 1);
}

TEST_F(Announces, AFloodIsHeldAndHarmsNoOtherInterface) {
    World::Port& guarded = port_with([](InterfaceConfig& config) { config.ingress_control = true; });
    for (int i = 0; i < 1000; ++i) {
        guarded.hear(Owner(world.random).announce());
    }
    EXPECT_EQ(node.stack.transport.paths.size(), 2);
    EXPECT_EQ(guarded.interface().held.size(), 256);
    EXPECT_EQ(node.count(Drop::ingress_full), 1000 - 2 - 256);
    in.hear(owner.announce());
    EXPECT_NE(node.path_to(owner.hash), nullptr);
    world.run(30min);
    EXPECT_EQ(node.stack.transport.paths.size(), 2 + 1 + 256);
}

TEST_F(Announces, TheFewestHopsLeaveTheQueueFirst) {
    World::Port& slow = world.add_port(node, radio(8));
    for (const std::uint8_t hops : {5, 7, 2, 9, 3}) {
        in.hear(Owner(world.random).announce(1, hops));
        world.run(1s);
    }
    world.run(10min);
    std::vector<int> hops;
    for (const Packet& packet : slow.sent_of(PacketType::announce)) {
        hops.push_back(packet.hops - 1);
    }
    EXPECT_EQ(hops, (std::vector{5, 2, 3, 5, 7, 9}));  // The first one's retry is among them.
}

TEST_F(Announces, FedAHundredASecondARadioKeepsItsCapAndStillAnswers) {
    World::Port& slow = world.add_port(node, radio(10));
    ASSERT_NEAR(slow.config->bits_per_second(), 1000, 25);
    out.go_down();
    in.hear(owner.announce(1, 100));
    constexpr Duration time = 5min;
    for (int i = 0; i < time / 10ms; ++i) {
        in.hear(Owner(world.random).announce());
        world.run(10ms);
        in.sent.clear();
    }
    const Duration one = slow.config->time_on_air(183);
    EXPECT_LE(slow.medium.airtime, time / 50 + one);
    EXPECT_GE(slow.medium.airtime, time / 50 - one);
    EXPECT_LE(slow.interface().queue.size(), 24h / (50 * one));
    EXPECT_GT(node.count(Drop::announce_queue_full), 25'000);

    slow.hear(path_request(owner.hash, world.random));
    world.run(3s);
    EXPECT_EQ(std::ranges::count_if(slow.sent_of(PacketType::announce),
                                    [&](const Packet& packet) {
                                        return packet.context == Context::path_response &&
                                               packet.destination == owner.hash;
                                    }),
              1);
}

TEST_F(Announces, PathsGoWithTheirInterfaceAndReturnWithIt) {
    in.hear(owner.announce(5, 2));
    in.go_down();
    EXPECT_EQ(node.path_to(owner.hash), nullptr);
    world.run(1h);
    in.come_up();
    ASSERT_NE(node.path_to(owner.hash), nullptr);
    EXPECT_EQ(node.path_to(owner.hash)->hops, 3);
    world.run(7 * 24h);
    EXPECT_EQ(node.path_to(owner.hash), nullptr);
}

TEST_F(Announces, AReplayMovesNoPathWhileItsInterfaceIsDown) {
    in.hear(owner.announce(5));
    in.go_down();
    out.hear(owner.announce(4));
    in.come_up();
    EXPECT_EQ(node.path_to(owner.hash)->interface, in.id);
}

TEST_F(Announces, SavedPathsComeBackWithTheirInterfaces) {
    out.hear(owner.announce(5, 2));
    Bytes saved = node.stack.transport.save_paths();
    World::Node& again = world.add_node();
    Transport& transport = again.stack.transport;
    ASSERT_TRUE(transport.paths.load(saved, transport.now, transport.wall));
    World::Port& first = world.add_port(again);
    EXPECT_EQ(again.path_to(owner.hash), nullptr);
    const World::Port& second = world.add_port(again);
    first.hear(owner.announce(4));
    ASSERT_NE(again.path_to(owner.hash), nullptr);
    EXPECT_EQ(again.path_to(owner.hash)->interface, second.id);
    EXPECT_EQ(again.path_to(owner.hash)->next_hop, Hash{2});
    for (saved.pop_back(); saved.size() > 100; saved.pop_back()) {
        EXPECT_FALSE(Paths().load(saved, transport.now, transport.wall));
    }
}

TEST_F(Announces, OnlySomeModesSearchAndTheStampGoesAlong) {
    const World::Port& program = world.add_port(node, {});
    in.hear(path_request(owner.hash, world.random));
    EXPECT_TRUE(out.sent.empty());
    EXPECT_EQ(program.sent.size(), 1);

    World::Port& gateway = port_in(Mode::gateway);
    const Bytes request =
        path_request(owner.hash, world.random, joined({stamp_marker, world.random.array<stamp_size>()}));
    gateway.hear(request);
    gateway.hear(request);
    ASSERT_EQ(out.sent.size(), 1);
    EXPECT_TRUE(same_bytes(ByteView(out.sent[0]).last(32), ByteView(request).last(32)));
    out.hear(owner.announce());
    EXPECT_EQ(gateway.sent_of(PacketType::announce).at(0).context, Context::path_response);
}

TEST(Reach, AnAnnounceCrosses128HopsInAboutAMinuteAndNoMore) {
    World world;
    std::vector<World::Node*> chain{&world.add_node()};
    while (chain.size() < 130) {
        World::Node& next = world.add_node();
        world.join(*chain.back(), next);
        chain.push_back(&next);
    }
    const Hash hash = chain[0]->serve();
    ASSERT_TRUE(world.run_until([&] { return chain[128]->path_to(hash) != nullptr; }, 1min));
    EXPECT_EQ(chain[128]->path_to(hash)->hops, 128);
    chain[128]->stack.send(hash, bytes_of("far"));
    world.run(10s);
    EXPECT_EQ(chain[128]->proofs, 1U);
    EXPECT_EQ(chain[129]->path_to(hash), nullptr);
}

// It works at once, and reports at the next step.
struct QuickStamper final : Stamper {
    explicit QuickStamper(World& own_world) : world(own_world) { costs = {10, 8, 6, 7}; }
    bool order(StampSearch search, std::function<void(const Bytes&)> done) override {
        std::optional<Bytes> found;
        while (!found) {
            found = search.resume();
        }
        world.at(world.now, [=] { done(*found); });
        return true;
    }
    World& world;
};

TEST(Stamps, OurAnnouncesAndRequestsMeetTheirCosts) {
    LinkEnd caller_end;
    LinkEnd server_end;
    World world;
    QuickStamper stamper(world);
    World::Node& server = world.add_node({}, &stamper);
    World::Node& caller = world.add_node({}, &stamper);
    const Hash hash = server.serve(server_end.destination());
    world.run(1s);
    world.add_port(caller, fast_wire, &world.add_port(server).medium).go_down();
    world.run(1s);
    caller.ports[0]->come_up();
    caller.stack.connect(hash, caller_end.user());
    ASSERT_TRUE(world.run_until([&] { return caller_end.link != nullptr; }, 10s));

    const ByteView trailer = caller.path_to(hash)->announce().app_data;
    ASSERT_EQ(trailer.size(), 18);
    EXPECT_EQ(link_cost_in(trailer), 6);
    EXPECT_LT(load_be<std::uint16_t>(
                  sha256({hash, server.identity.keys, name_hash("test"), trailer.subspan(2, 14)}).data()),
              1 << 6);
    const ByteView asked = caller.ports[0]->sent_of(PacketType::data).at(0).payload;
    ASSERT_EQ(asked.size(), 64);
    EXPECT_EQ(sha256({hash, asked.subspan(32, 16), asked.last(14)})[0], 0);
    const ByteView keys = caller.ports[0]->sent_of(PacketType::link_request).at(0).payload;
    EXPECT_LT(sha256({hash, keys.subspan(32, 32), keys.first(32)})[0], 4);
}

}  // namespace
}  // namespace xylem::rns
