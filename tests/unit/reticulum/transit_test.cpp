#include "tests/unit/reticulum/link_end.hpp"

namespace xylem::rns {
namespace {

class Transit : public testing::Test {
protected:
    Transit() { far.hear(owner.announce()); }

    Hash request_link(std::size_t mtu) {
        const Bytes payload = joined({world.random.array<64>(), Signalling{mtu}.bytes()});
        const Packet request{PacketType::link_request, Target::single, owner.hash, Context::none, payload, 0,
                             node.stack.transport.id};
        near.hear(request);
        return link_id_of(request);
    }

    void prove_link(const Hash& link, const PrivateIdentity& signer) {
        const auto fresh = world.random.array<32>();
        const Bytes payload =
            joined({signer.sign(link_proof_message(link, fresh, signer.signing(), {})), fresh});
        far.hear({PacketType::proof, Target::link, link, Context::link_proof, payload});
    }

    bool crosses(const Hash& link, std::uint8_t hops = 0) {
        far.sent.clear();
        near.hear({PacketType::data, Target::link, link, Context::none, world.random.array<64>(), hops});
        return !far.sent.empty();
    }

    World world;
    World::Node& node = world.add_node();
    World::Port& near = world.add_port(node);
    World::Port& far = world.add_port(node);
    Owner owner{world.random};
};

TEST_F(Transit, ALinkCarriesNothingUntilItsDestinationHasProvenIt) {
    const Hash link = request_link(500);
    prove_link(link, Owner(world.random).identity);
    EXPECT_EQ(node.count(Drop::forged), 1);
    EXPECT_FALSE(crosses(link));
    prove_link(link, owner.identity);
    EXPECT_EQ(near.sent_of(PacketType::proof).size(), 1);
    EXPECT_TRUE(crosses(link));
    EXPECT_FALSE(crosses(link, 1));
    world.run(16min);
    EXPECT_FALSE(crosses(link));
}

TEST_F(Transit, TheMtuIsClamped) {
    request_link(1 << 20);
    EXPECT_EQ(Signalling::parse(far.sent_of(PacketType::link_request).at(0).payload.last(3)).mtu, 8192);
}

TEST_F(Transit, AnUnprovenLinkPutsThePathInDoubt) {
    request_link(500);
    world.run(20s);
    EXPECT_TRUE(node.stack.transport.links().empty());
    EXPECT_EQ(far.sent_of(PacketType::data).at(0).destination, path_request_destination);
    near.hear(owner.announce(1, 4));
    EXPECT_EQ(node.path_to(owner.hash)->interface, near.id);
}

TEST_F(Transit, LinksThatFailCannotFillARadioWithPathRequests) {
    const World::Port& slow = world.add_port(node, radio(8));
    for (int i = 0; i < 100; ++i) {
        owner = Owner(world.random);
        far.hear(owner.announce());
        request_link(500);
    }
    world.run(1min);
    EXPECT_LT(slow.medium.airtime, 2s);
}

TEST_F(Transit, APacketIsForwardedOnceAndOnlyIfItNamesUs) {
    Packet packet{PacketType::data, Target::single, owner.hash, Context::none, bytes_of("sealed"), 0,
                  Hash{9}};
    near.hear(packet);
    EXPECT_TRUE(far.sent.empty());
    packet.transport = node.stack.transport.id;
    near.hear(packet);
    near.hear(packet);
    EXPECT_EQ(far.sent.size(), 1);
}

TEST_F(Transit, DamagedPacketsMoveNoPath) {
    request_link(500);
    const std::array samples{owner.announce(2), far.sent.back(), path_request(owner.hash, world.random)};
    for (int i = 0; i < 20'000; ++i) {
        Bytes wire = samples[i % samples.size()];
        wire.resize(1 + world.random.number() % (wire.size() + 8));
        wire[world.random.number() % std::min<std::size_t>(wire.size(), 3)] = world.random.number();
        wire.back() ^= 0x10;
        near.hear(wire);
    }
    world.run(1min);
    EXPECT_EQ(node.stack.transport.paths.size(), 1);
    EXPECT_EQ(node.path_to(owner.hash)->interface, far.id);
    EXPECT_GT(node.count(Drop::malformed), 1000);
}

TEST(Ratchets, APacketOpensUnderAnOlderOneToo) {
    World world;
    World::Node& server = world.add_node();
    World::Node& caller = world.add_node();
    world.join(server, caller);
    const Hash hash = server.serve({.uses_ratchets = true});
    world.run(1s);
    const ExchangeKey first = caller.path_to(hash)->announce().ratchet.value();
    world.run(13h);
    EXPECT_NE(caller.path_to(hash)->announce().ratchet, first);
    caller.stack.send(hash, Bytes{1});
    const Bytes late = server.identity.encrypt(Bytes{2}, first, world.random).value();
    caller.stack.transport.send({PacketType::data, Target::single, hash, Context::none, late});
    world.run(1s);
    EXPECT_EQ(server.heard, (std::vector<Bytes>{{1}, {2}}));
}

}  // namespace
}  // namespace xylem::rns
