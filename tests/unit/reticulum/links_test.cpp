#include "controlplane/reticulum/core/msgpack.hpp"
#include "tests/unit/reticulum/link_end.hpp"

namespace xylem::rns {
namespace {

// A link through a relay. Its second hop is of the given kind.
struct Linked {
    explicit Linked(const InterfaceConfig& second_hop, std::uint64_t seed = 1, Duration patience = 1min)
        : world(seed), medium(world.join(relay, server, second_hop)) {
        world.join(caller, relay);
        const Hash hash = server.serve(far.destination());
        EXPECT_TRUE(world.run_until([&] { return caller.path_to(hash) != nullptr; }, patience));
        caller.stack.connect(hash, near.user());
        EXPECT_TRUE(world.run_until([&] { return near.link != nullptr && far.link != nullptr; }, patience))
            << near.ending;
    }

    Link& link() {
        return near.link != nullptr ? *caller.stack.use_link(near.link->id())
                                    : throw std::logic_error(near.ending);
    }

    Transfer send(const Bytes& data) {
        link().send_resource({.data_size = data.size()}, [&](std::uint64_t offset, std::size_t size) {
            return to_bytes(ByteView(data).subspan(offset, size));
        });
        std::ignore = world.run_until([&] { return near.outcome != Transfer::running; }, 2h);
        return std::exchange(near.outcome, Transfer::running);
    }

    Bytes noise(std::size_t size) {
        Bytes bytes(size);
        world.random.fill(bytes);
        return bytes;
    }

    LinkEnd near;
    LinkEnd far;
    World world;
    World::Node& caller = world.add_node();
    World::Node& relay = world.add_node();
    World::Node& server = world.add_node();
    World::Medium& medium;
};

TEST(Links, OneComesUpAtFiveBitsASecond) {
    InterfaceConfig slow{.type = InterfaceType::serial, .bitrate = 5};
    LinkEnd near;
    LinkEnd far;
    World world;
    World::Node& caller = world.add_node();
    World::Node& server = world.add_node();
    world.join(caller, server, slow);
    caller.stack.connect(server.serve(far.destination()), near.user());
    ASSERT_TRUE(world.run_until([&] { return far.link != nullptr; }, 1h)) << near.ending;
    ASSERT_NE(near.link, nullptr);
    near.link->send(bytes_of("slowly"));
    world.run(2h);
    EXPECT_EQ(far.packets, std::vector<Bytes>{to_bytes(bytes_of("slowly"))});
    EXPECT_EQ(near.ending + far.ending, "");
}

TEST(Destinations, PlainAndGroupOnesHearNeighboursOnlyAndAGroupNeedsItsKey) {
    using Heard = std::vector<std::string>;
    World world;
    World::Node& sender = world.add_node();
    World::Node& member = world.add_node();
    World::Node& outsider = world.add_node();
    World::Node& distant = world.add_node();
    world.join(sender, member);
    world.join(sender, outsider);
    world.join(member, distant);
    const Destination plain{.name = "notices", .target = Target::plain};
    const Destination group{"club", Target::group, &sender.identity, TokenKey(Bytes(64, 1))};
    const auto heard_by = [](const World::Node& node) {
        Heard texts;
        for (const Bytes& text : node.heard) {
            texts.emplace_back(text.begin(), text.end());
        }
        return texts;
    };
    for (World::Node* node : {&member, &outsider, &distant}) {
        for (Destination destination : {plain, group}) {
            if (node == &outsider && destination.group_key) {
                destination.group_key = TokenKey(Bytes(64, 2));
            }
            node->stack.add_destination(std::move(destination));
        }
    }
    sender.stack.broadcast(plain, bytes_of("to all"));
    sender.stack.broadcast(group, bytes_of("to the club"));
    world.run(1min);
    EXPECT_EQ(heard_by(member), (Heard{"to all", "to the club"}));
    EXPECT_EQ(heard_by(outsider), Heard{"to all"});
    EXPECT_EQ(outsider.count(Drop::forged), 1U);
    EXPECT_EQ(heard_by(distant), Heard{});
}

TEST(Links, TheMtuIsThatOfTheNarrowestHop) {
    EXPECT_EQ(Linked(fast_wire).link().mtu(), 8192);
    EXPECT_EQ(Linked(radio(7)).link().mtu(), 500);
}

TEST(Links, KeepalivesHoldOneAndSilenceEndsIt) {
    Linked linked(fast_wire);
    linked.world.run(1h);
    EXPECT_EQ(linked.near.ending, "");
    linked.medium.loss = 1;
    linked.world.run(20s);
    EXPECT_EQ(linked.near.ending, "the other end fell silent");
    EXPECT_EQ(linked.far.ending, "the other end fell silent");
}

TEST(Links, RequestsAndResponsesOfAnySizeArrive) {
    Linked linked(datagrams);
    for (const std::size_t size : {0, 399, 400, 410, 50'000}) {
        const Bytes value = pack(binary(linked.noise(size)));
        linked.link().request("/echo", value);
        EXPECT_TRUE(linked.world.run_until([&] { return linked.near.answer == value; }, 10s)) << size;
    }
}

TEST(Links, AnUnansweredRequestEndsOne) {
    Linked linked(datagrams);
    linked.medium.loss = 1;
    linked.link().request("/echo", pack(1));
    linked.world.run(1s);
    linked.medium.loss = 0;
    linked.world.run(15s);
    EXPECT_EQ(linked.near.ending, "the other end did not answer our request");
}

TEST(Links, AChannelDeliversInOrderThroughLoss) {
    for (std::uint64_t seed = 1; seed <= 5; ++seed) {
        Linked linked(datagrams, seed);
        linked.medium.loss = 0.1;
        std::vector<Bytes> sent;
        while (sent.size() < 200) {
            ASSERT_TRUE(linked.world.run_until([&] { return linked.near.link->channel().has_room(); }, 1min));
            linked.link().channel().send(1, sent.emplace_back(linked.noise(sent.size())));
        }
        linked.world.run(10s);
        EXPECT_EQ(linked.far.messages, sent) << seed;
    }
}

TEST(Resources, EachSizeArrivesWhole) {
    Linked linked(datagrams);
    for (const std::size_t size :
         {0UL, 1UL, 411UL, 412UL, 74 * 464UL - 60, 74 * 464UL, max_segment, 2 * max_segment + 1}) {
        const Bytes data = linked.noise(size);
        EXPECT_EQ(linked.send(data), Transfer::done) << size;
        EXPECT_TRUE(std::exchange(linked.far.data, {}) == data) << size;
    }
}

TEST(Resources, TextIsCompressed) {
    Linked linked(radio(8));
    const Bytes text(100'000, 'a');
    const Duration before = linked.medium.airtime;
    EXPECT_EQ(linked.send(text), Transfer::done);
    EXPECT_TRUE(linked.far.data == text);
    EXPECT_LT(linked.medium.airtime - before, 5s);
}

TEST(Resources, OneCrossesALossyRadio) {
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
        Linked linked(radio(8), seed);
        linked.medium.loss = 0.05;
        const Bytes data = linked.noise(50'000);
        const Instant start = linked.world.now;
        EXPECT_EQ(linked.send(data), Transfer::done) << seed;
        EXPECT_TRUE(linked.far.data == data) << seed;
        EXPECT_LT(linked.world.now - start, 6min) << seed;  // The data alone is 2.6 minutes on the air.
    }
}

TEST(Resources, TheSenderHearsOfARefusal) {
    Linked linked(fast_wire);
    linked.far.takes_resources = false;
    EXPECT_EQ(linked.send(Bytes(10)), Transfer::refused);
}

}  // namespace
}  // namespace xylem::rns
