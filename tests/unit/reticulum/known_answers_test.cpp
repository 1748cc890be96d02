#include "tests/unit/reticulum/known_answers.hpp"

#include "tests/unit/reticulum/link_end.hpp"

namespace xylem::rns {
namespace {

TEST(KnownAnswers, IdentitiesAndDestinations) {
    std::map<std::string, PrivateIdentity> by_hash;
    for (const Answer& each : known("identities")) {
        const PrivateIdentity identity(array_in<64>(each, "private_key"));
        EXPECT_EQ(each["public_key"], to_hex(identity.keys));
        EXPECT_EQ(each["identity_hash"], to_hex(identity.hash()));
        EXPECT_EQ(each["signature"], to_hex(identity.sign(bytes_in(each, "message"))));
        by_hash.emplace(each["identity_hash"], identity);
    }
    for (const Answer& each : known("destinations")) {
        const std::string name = each["name"];
        const auto hash = each["type"] == "plain"
                              ? plain_destination(name)
                              : by_hash.at(each["identity_hash"]).destination(name_hash(name));
        EXPECT_EQ(each["destination_hash"], to_hex(hash));
    }
}

TEST(KnownAnswers, DerivedKeys) {
    for (const Answer& each : known("hkdf")) {
        const Bytes output = hkdf(bytes_in(each, "ikm"), bytes_in(each, "salt"), each["length"]);
        EXPECT_EQ(each.contains("output") ? to_hex(output) : to_hex(sha256({output})),
                  each.value("output", each.value("output_sha256", "")));
    }
}

TEST(KnownAnswers, Tokens) {
    ScriptedRandom random(1);
    for (const Answer& each : known("tokens")) {
        const TokenKey key(bytes_in(each, "key"));
        random.script = bytes_in(each, "iv");
        Bytes token = key.seal(bytes_in(each, "plaintext"), random);
        EXPECT_EQ(each["token"], to_hex(token));
        EXPECT_EQ(key.open(token), bytes_in(each, "plaintext"));
        token[17] ^= 1;
        EXPECT_FALSE(key.open(token));
    }
    for (const Answer& each : known("identity_encryption")) {
        const PrivateIdentity recipient(array_in<64>(each, "recipient_private_key"));
        std::vector<SecretKey> ratchets;
        std::optional<ExchangeKey> ratchet;
        if (!each["ratchet_private_key"].is_null()) {
            ratchet = exchange_key(ratchets.emplace_back(array_in<32>(each, "ratchet_private_key")));
        }
        random.script = joined({bytes_in(each, "ephemeral_private_key"), bytes_in(each, "iv")});
        EXPECT_EQ(recipient.encrypt(bytes_in(each, "plaintext"), ratchet, random),
                  bytes_in(each, "ciphertext"));
        EXPECT_EQ(recipient.decrypt(bytes_in(each, "ciphertext"), ratchets), bytes_in(each, "plaintext"));
    }
}

TEST(KnownAnswers, AnnouncesAndPacketHashes) {
    for (const Answer& each : known("announces")) {
        const Bytes wire = bytes_in(each, "packet");
        const Packet packet = parse_packet(wire).value();
        const auto announce = parse_announce(packet.payload, packet.has_ratchet);
        ASSERT_EQ(announce && announce->is_genuine(packet.destination), each["valid"]) << each["about"];
        if (each["valid"]) {
            EXPECT_EQ(announce->timebase(), each["timebase"]);
            EXPECT_EQ(sign_announce(PrivateIdentity(array_in<64>(each, "private_key")),
                                    name_hash(text_in(each, "name")), array_in<10>(each, "random_blob"),
                                    announce->ratchet, bytes_in(each, "app_data")),
                      to_bytes(packet.payload));
        }
    }
    for (const Answer& each : known("packet_hashes")) {
        EXPECT_EQ(each["packet_hash"], to_hex(parse_packet(bytes_in(each, "packet")).value().hash()));
    }
    for (const Answer& each : known("link_signalling")) {
        EXPECT_EQ(each["bytes"], to_hex(Signalling{each["mtu"], each["mode"]}.bytes()));
        EXPECT_EQ(Signalling::parse(bytes_in(each, "bytes")).mtu, each["mtu"]);
    }
}

TEST(KnownAnswers, AccessCodes) {
    for (const Answer& each : known("ifac")) {
        const AccessCode code(text_in(each, "network_name"), text_in(each, "passphrase"), each["size"]);
        Bytes masked = code.apply(bytes_in(each, "packet"));
        EXPECT_EQ(each["masked"], to_hex(masked));
        EXPECT_EQ(code.check(masked), bytes_in(each, "packet"));
        masked.back() ^= 1;
        EXPECT_FALSE(code.check(masked));
    }
}

TEST(KnownAnswers, ATransportNodeRewritesEachPacketAsTheReferenceDoes) {
    World world;
    World::Node& node = world.add_node(array_in<64>(known("transport"), "transport_private_key"));
    World::Port& a = world.add_port(node, datagrams);
    World::Port& b = world.add_port(node, datagrams);
    for (const Answer& step : known("transport")["steps"]) {
        World::Port& out = step["out_on"] == "A" ? a : b;
        out.sent.clear();
        (step["in_on"] == "A" ? a : b).hear(bytes_in(step, "in"));
        world.run(600ms);
        EXPECT_EQ(out.sent, std::vector<Bytes>{bytes_in(step, "out")}) << step["about"];
    }
}

TEST(KnownAnswers, TunnelsProofsAndGroups) {
    World world;
    const Answer& proof = known("proofs")[1];
    World::Node& node = world.add_node(array_in<64>(proof, "private_key"));
    World::Port& port = world.add_port(node);
    port.hear(bytes_in(known("tunnel"), "packet"));
    node.serve({.name = "example.echo"});
    port.hear(bytes_in(proof, "proved_packet"));
    EXPECT_EQ(port.sent.back(), bytes_in(proof, "proof_packet"));

    port.go_down();
    port.come_up(false);
    port.hear(bytes_in(known("tunnel"), "packet"));
    EXPECT_EQ(port.interface().tunnel, array_in<32>(known("tunnel"), "tunnel_id"));

    const Answer& group = known("group_packet");
    const PrivateIdentity members(array_in<64>(known("identities")[0], "private_key"));
    node.stack.add_destination({.name = "example.group",
                                .target = Target::group,
                                .identity = &members,
                                .group_key = TokenKey(bytes_in(group, "key"))});
    node.run();
    node.heard.clear();
    port.hear(bytes_in(group, "packet"));
    node.run();
    EXPECT_EQ(node.heard, std::vector<Bytes>{bytes_in(group, "plaintext")});
}

TEST(KnownAnswers, WeAnswerALinkAndItsResourcesAsTheReferenceDoes) {
    const Answer& link = known("link");
    LinkEnd end;
    World world;
    World::Node& node = world.add_node(array_in<64>(link, "responder_identity_private_key"));
    World::Port& port = world.add_port(node, datagrams);
    node.serve(end.destination("example.echo"));
    node.random.script = bytes_in(link, "responder_x25519_private_key");
    const TokenKey key(bytes_in(link, "derived_key"));
    const auto play = [&](const Answer& step) {
        const Bytes wire = bytes_in(step, "packet");
        if (step["from"] == "initiator") {
            port.hear(wire);
        } else if (step.contains("plaintext")) {
            EXPECT_EQ(key.open(parse_packet(port.sent.back())->payload), bytes_in(step, "plaintext"))
                << step["about"];
        } else {
            EXPECT_EQ(step["packet"], to_hex(port.sent.back())) << step["about"];
        }
    };
    const Answer& steps = link["packets"];
    std::for_each(steps.begin(), steps.begin() + 8, play);
    ASSERT_NE(end.link, nullptr);
    EXPECT_EQ(end.packets, std::vector<Bytes>{bytes_in(steps[3], "plaintext")});
    EXPECT_EQ(known("identities")[0]["identity_hash"], to_hex(end.link->initiator().value().hash()));

    for (const Answer& resource : known("resources")) {
        std::for_each(resource["packets"].begin(), resource["packets"].end(), play);
        EXPECT_EQ(std::exchange(end.data, {}),
                  joined({bytes_in(resource, "metadata_prefix"), bytes_in(resource, "data")}));
    }
    node.random.script = to_bytes(ByteView(bytes_in(steps[8], "packet")).subspan(header_size, 16));
    end.link->channel().send(0x0101, bytes_of("channel body"));
    std::for_each(steps.begin() + 8, steps.end(), play);
    EXPECT_EQ(end.link->channel().next_deadline(), never);
    world.run(1ms);
    EXPECT_EQ(end.ending, "the other end closed the link");
}

}  // namespace
}  // namespace xylem::rns
