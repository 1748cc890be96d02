#include <gtest/gtest.h>

#include "common/crypto/identity.hpp"
#include "common/crypto/random.hpp"
#include "tests/unit/common/vectors.hpp"

namespace xylem {
namespace {

using vectors::hex;
using vectors::hex_array;

TEST(Identity, DerivesBothKindsOfKeyFromTheSeed) {
    for (const vectors::Node& node : {vectors::a, vectors::b, vectors::p, vectors::q}) {
        const Identity identity(node.seed);
        EXPECT_EQ(identity.key(), node.key);
        EXPECT_EQ(identity.seed(), node.seed);
        EXPECT_EQ(exchange_key_of(node.key), node.exchange_key);
        SecretKey clamped = node.exchange_secret;
        clamped[0] &= 0xf8;
        clamped[31] = (clamped[31] & 0x7f) | 0x40;
        EXPECT_EQ(identity.exchange_secret(), clamped);
    }
}

TEST(Identity, VerifiesOnlyTheSignersMessage) {
    const Identity identity(vectors::a.seed);
    const Signature signature = identity.sign(bytes_of("one"));
    EXPECT_TRUE(identity.verify(vectors::a.key, bytes_of("one"), signature));
    EXPECT_FALSE(identity.verify(vectors::a.key, bytes_of("two"), signature));
    EXPECT_FALSE(identity.verify(vectors::b.key, bytes_of("one"), signature));
}

// With the neutral point as key and as R, S = 0 signs anything.
TEST(Identity, AcceptsASmallOrderKeyAsGoDoes) {
    const PublicKey neutral{1};
    EXPECT_TRUE(Identity(vectors::a.seed).verify(neutral, bytes_of("anything"), Signature{1}));
    EXPECT_EQ(exchange_key_of(neutral), std::nullopt);
}

TEST(Identity, RefusesAnSThatIsNotBelowTheGroupOrder) {
    Signature signature{1};
    put_bytes(&signature[32], hex("edd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010"));
    EXPECT_FALSE(Identity(vectors::a.seed).verify(PublicKey{1}, bytes_of("anything"), signature));
}

TEST(Identity, ComparesRAsBytes) {
    Signature signature{};  // The neutral point again, but with y = p + 1.
    put_bytes(signature.data(), hex("eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"));
    EXPECT_FALSE(Identity(vectors::a.seed).verify(PublicKey{1}, bytes_of("anything"), signature));
}

TEST(SeededRandom, RepeatsForASeedAndNotWithinARun) {
    SeededRandom random(1);
    const std::uint64_t first = random.number();
    EXPECT_EQ(first, SeededRandom(1).number());
    EXPECT_NE(first, SeededRandom(2).number());
    EXPECT_NE(first, random.number());
}

TEST(RandomSources, TakeAnEmptySpanAndCountItAsADraw) {
    SystemRandom().fill({});
    SeededRandom empty(1);
    SeededRandom full(1);
    empty.fill({});
    full.number();
    EXPECT_EQ(empty.number(), full.number());
}

}  // namespace
}  // namespace xylem
