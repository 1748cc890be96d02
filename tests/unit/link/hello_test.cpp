// How a link starts: hellos, beacons, who is admitted, and the first Noise handshake.
#include "common/wire/codec.hpp"
#include "tests/unit/link/hello_vectors.hpp"
#include "tests/unit/link/link_end.hpp"

namespace xylem {
namespace {

using vectors::hex;

constexpr std::string_view password = "correct horse";

// B's plain hello with other fields, which its signature does not cover.
Bytes hello_with(const std::string& fields) {
    const Bytes body = hex(fields);
    return WireWriter()
        .bytes(bytes_of("meta"))
        .be<std::uint16_t>(static_cast<std::uint16_t>(body.size() + sizeof(Signature)))
        .bytes(body)
        .bytes(ByteView(hex(vectors::plain_hello)).last(sizeof(Signature)))
        .take();
}

const std::string minor_5 = "000100020005";
const std::string key_of_b = "00020020" + to_hex(vectors::b.key);

TEST(Hello, IsWrittenAsStockWritesIt) {
    const Identity b(vectors::b.seed);
    EXPECT_EQ(to_hex(encode_hello(b, "", 0, {})), vectors::plain_hello);
    EXPECT_EQ(to_hex(encode_hello(b, password, 7, {})), vectors::password_hello);
}

TEST(Hello, FromStockBringsUpAnUnsealedLinkWithTheLargerPriority) {
    for (const std::uint8_t own_priority : {3, 9}) {
        LinkEnd end(vectors::a, {.password = password, .priority = own_priority});
        end.read(hex(vectors::password_hello), {}, 1);
        EXPECT_TRUE(end.link.is_up());
        EXPECT_FALSE(end.link.is_sealed());
        EXPECT_EQ(end.link.peer_key(), vectors::b.key);
        EXPECT_EQ(end.opened.value().priority, std::max<int>(own_priority, 7));
        EXPECT_EQ(end.link.note(), "");
    }
}

TEST(Hello, MayHaveUnknownMissingAndRepeatedFieldsInAnyOrder) {
    const Identity verifier(vectors::a.seed);
    EXPECT_EQ(to_hex(decode_hello(hex(vectors::extended_hello), "", verifier).value().key),
              vectors::extended_hello_key);
    const Bytes odd = hello_with("0003000101" + key_of_b + "0003000104" + minor_5);
    EXPECT_EQ(decode_hello(odd, "", verifier).value().priority, 4);
}

TEST(Hello, ThatIsRefusedNamesTheReason) {
    const std::vector<std::pair<Bytes, const char*>> cases{
        {hex(vectors::password_hello), "wrong password: the peer uses one"},
        {hello_with("000100020006" + key_of_b), "version 0.6"},
        {hello_with("000000020001" + minor_5 + key_of_b), "version 1.5"},
        {hex("6d6574610004"), "version 0.4"},
        {hex("6d657461003f"), "malformed"},
        {hello_with(minor_5), "malformed"},
        {hello_with(key_of_b), "malformed"},
        {hello_with(minor_5 + key_of_b + "00"), "malformed"},
        {hello_with(minor_5 + key_of_b + "000300020000"), "malformed"},
        {hello_with(minor_5 + key_of_b + "7000000500"), "malformed"},
        {hex("160301020001"), "use tls://"},
        {to_bytes(bytes_of("GET / HTTP/1.1")), "use ws://"},
        {to_bytes(bytes_of("SSH-2.0-")), "not a Yggdrasil node"},
    };
    for (const auto& [wire, words] : cases) {
        LinkEnd end(vectors::a, {});
        end.read(wire);
        EXPECT_TRUE(failed_with(end, words)) << to_hex(wire);
        EXPECT_FALSE(end.link.is_up());
        EXPECT_EQ(end.link.next_deadline(), never);
    }
}

TEST(Hello, WithAnotherPasswordFailsBothEndsAndShowsNeither) {
    LinkEnd dialer(vectors::a, {.dialer = true, .password = "tulip"});
    LinkEnd listener(vectors::b, {.password = "daisy"});
    converse(dialer, listener);
    for (const LinkEnd* end : {&dialer, &listener}) {
        EXPECT_EQ(end->failure(), "wrong password: both ends need the same ?password=");
        EXPECT_EQ(end->link.peer_key(), std::nullopt);
    }
}

TEST(Hello, MustComeFromAPinnedOrAllowedKey) {
    const std::array keys{vectors::p.key, vectors::b.key};
    for (const bool dialer : {true, false}) {
        LinkEnd listed(vectors::a, {.dialer = dialer, .keys = keys});
        LinkEnd unlisted(vectors::a, {.dialer = dialer, .keys = std::span(keys).first(1)});
        listed.read(hex(vectors::plain_hello));
        unlisted.read(hex(vectors::plain_hello));
        EXPECT_TRUE(listed.link.is_up());
        EXPECT_FALSE(unlisted.link.is_up());
        EXPECT_TRUE(failed_with(unlisted, dialer ? "not pinned" : "not among the allowed"));
        EXPECT_FALSE(unlisted.link.failure()->reached_self);
    }
}

TEST(Hello, WithOurOwnKeyIsReportedAsSuch) {
    LinkEnd end(vectors::b, {.dialer = true});
    end.read(hex(vectors::plain_hello));
    EXPECT_TRUE(end.link.failure().value().reached_self);
}

TEST(Hello, WithOnlyOtherStreamVersionsFallsBackToStockAndSaysSo) {
    LinkEnd end(vectors::a, {});
    end.read(encode_hello(Identity(vectors::b.seed), "", 0, Bytes{2, 3}));
    EXPECT_TRUE(end.link.is_up());
    EXPECT_FALSE(end.link.is_sealed());
    EXPECT_NE(end.link.note().find("version 2, 3"), std::string::npos);
}

TEST(Beacon, IsWrittenAndReadAsByStock) {
    for (const auto& [wire, secret] :
         {std::pair{vectors::plain_beacon, std::string_view()}, {vectors::password_beacon, password}}) {
        EXPECT_EQ(to_hex(encode_beacon({vectors::b.key, 4242}, secret)), wire);
        const Beacon beacon = decode_beacon(hex(wire + std::string("ff")), secret).value();
        EXPECT_EQ(beacon.key, vectors::b.key);
        EXPECT_EQ(beacon.port, 4242);
    }
}

TEST(Beacon, IsIgnoredWithAnotherPasswordOrVersionOrCutShort) {
    Bytes wire = hex(vectors::plain_beacon);
    EXPECT_FALSE(decode_beacon(wire, password));
    for (std::size_t size = 0; size < wire.size(); ++size) {
        EXPECT_FALSE(decode_beacon(ByteView(wire).first(size), "")) << size;
    }
    wire[3] = 4;
    EXPECT_FALSE(decode_beacon(wire, ""));
}

class TwoRouters : public testing::Test {
protected:
    LinkEnd dialer{vectors::a, {.dialer = true, .password = password}};
    LinkEnd listener{vectors::b, {.password = password}};
};

TEST_F(TwoRouters, SealTheirLinkEvenIfBytesComeOneByOne) {
    converse(dialer, listener, {}, 1);
    for (const LinkEnd* end : {&dialer, &listener}) {
        EXPECT_TRUE(end->link.is_up() && end->link.is_sealed());
        EXPECT_EQ(end->failure(), "");
        EXPECT_TRUE(end->frames.empty());
        EXPECT_EQ(end->link.next_deadline(), never);
    }
}

TEST_F(TwoRouters, NoticeAChangeInAnUnsignedField) {
    Bytes hello = dialer.write();
    hello[58] = 1;  // The priority.
    listener.read(hello);
    converse(dialer, listener);
    EXPECT_TRUE(failed_with(listener, "could not prove its key"));
    EXPECT_FALSE(dialer.link.is_up() || listener.link.is_up());
}

TEST_F(TwoRouters, TakeNoRecordingOfAnEarlierHandshake) {
    dialer.read(listener.write());
    const Bytes opening = dialer.write();
    listener.read(opening);
    dialer.read(listener.write());

    LinkEnd later(vectors::b, {.password = password}, 1);
    later.read(opening);
    EXPECT_FALSE(later.link.is_up());
    later.read(dialer.write());
    EXPECT_FALSE(later.link.is_up());
    EXPECT_TRUE(failed_with(later, "forged or damaged"));
}

TEST_F(TwoRouters, GiveTheWholeHandshakeSixSeconds) {
    listener.read(dialer.write(), Instant(5s));
    EXPECT_EQ(listener.link.next_deadline(), Instant(6s));
    listener.link.handle_timeout(Instant(5999ms));
    EXPECT_EQ(listener.failure(), "");
    listener.link.handle_timeout(Instant(6s));
    EXPECT_TRUE(failed_with(listener, "did not finish the handshake"));
}

}  // namespace
}  // namespace xylem
