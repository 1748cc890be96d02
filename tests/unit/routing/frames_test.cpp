// The frames of the tree and of lookups, against what Yggdrasil 0.5.12 sent.
#include <gtest/gtest.h>

#include "common/address.hpp"
#include "controlplane/mesh/lookup/bloom_lookup.hpp"
#include "tests/unit/common/frame_vectors.hpp"
#include "tests/unit/routing/bloom_vectors.hpp"

namespace xylem {
namespace {

using vectors::hex;
using vectors::path_of;

template <typename Decode>
void expect_exact(Decode decode, std::initializer_list<Bytes> bodies) {
    for (Bytes body : bodies) {
        SCOPED_TRACE(to_hex(body));
        EXPECT_EQ(encode(decode(body).value()), body);
        for (std::size_t size = 0; size < body.size(); ++size) {
            const auto cut = decode(ByteView(body).first(size));
            EXPECT_TRUE(!cut && cut.error() == FrameError::truncated) << size;
        }
        body.push_back(0);
        const auto longer = decode(body);
        EXPECT_TRUE(!longer && longer.error() == FrameError::spare_bytes);
    }
}

TEST(Frames, RoundTripAndTakeNoByteMoreOrLess) {
    expect_exact(decode_sig_request, {vectors::sig_request});
    expect_exact(decode_sig_response, {vectors::sig_response_2, vectors::sig_response_3});
    expect_exact(decode_announce, {vectors::announce_a, vectors::announce_b});
    expect_exact(decode_bloom,
                 {vectors::bloom_a_b, hex(vectors::empty_bloom), hex(vectors::bloom_with_a_full_word)});
    expect_exact(decode_lookup, {vectors::lookup_by_a, vectors::lookup_by_b});
    expect_exact(decode_notify, {vectors::notify_by_a, vectors::notify_by_b});
    expect_exact(decode_broken, {vectors::broken});
}

TEST(Frames, ArePassedOnInTheShortestForm) {
    EXPECT_EQ(to_hex(encode(decode_sig_request(hex("8300818000")).value())), "0301");
}

TEST(Frames, OnlyARootHasPortZero) {
    Announce record = decode_announce(vectors::announce_b).value();
    record.grant.port = 0;
    const auto decoded = decode_announce(encode(record));
    EXPECT_TRUE(!decoded && decoded.error() == FrameError::port_zero);
}

TEST(Bloom, HashesKeysAsStockDoesInEachOfTheirForms) {
    for (const vectors::BloomCase& known : vectors::bloom_cases) {
        for (const PublicKey& form : targets_of(vectors::hex_array(known.key))) {
            EXPECT_EQ(to_hex(bloom_key_of(form)), known.bloom_key);
            EXPECT_EQ(bloom_bits_of(form), known.bits) << known.key;
        }
    }
}

TEST(Bloom, HoldsAKeyOnlyWithAllOfItsBits) {
    const BloomBits bits = bloom_bits_of(vectors::a.key);
    EXPECT_TRUE(BloomFilter{decode_bloom(vectors::bloom_a_b).value()}.holds(bits));
    for (std::size_t missing = 0; missing < bits.size(); ++missing) {
        BloomBits fewer = bits;
        fewer[missing] = bits[(missing + 1) % bits.size()];
        BloomFilter filter;
        filter.insert(fewer);
        EXPECT_FALSE(filter.holds(bits));
    }
}

TEST(Bloom, FlagsEmptyAndFullWordsButNoWordAsBoth) {
    BloomWords words{};
    EXPECT_EQ(to_hex(encode(words)), vectors::empty_bloom);
    words = {0x8000000000000001, ~std::uint64_t{0}, 1};
    words.back() = 0x8000000000000000;
    EXPECT_EQ(to_hex(encode(words)), vectors::bloom_with_a_full_word);

    Bytes both = hex(vectors::empty_bloom);
    both.back() = 1;
    const auto decoded = decode_bloom(both);
    EXPECT_TRUE(!decoded && decoded.error() == FrameError::contradictory_bloom_flags);
}

struct ChosenNonce final : Random {
    explicit ChosenNonce(std::uint64_t first) : nonce(first) {}
    void fill(ByteSpan bytes) override { std::memcpy(bytes.data(), &nonce, sizeof nonce); }
    std::uint64_t nonce;
};

// xylem in the places of A and B, with their keys and nonces. Ed25519 is deterministic, so every frame has
// to come out as theirs did.
class RecordedChain : public testing::Test {
protected:
    void SetUp() override {
        tree_a.handle_peer_up(1, b.key());
        tree_b.handle_peer_up(1, a.key());
        tree_b.handle_peer_up(2, p.key());
        settle();
        ASSERT_TRUE(tree_b.handle(1, tree_a.answer(1, {2, nonce_b.nonce}), now));
        ASSERT_TRUE(tree_b.handle(1, tree_a.own_record(), now));
        settle();
        Announce record_p{p.key(), b.key(), decode_sig_response(vectors::sig_response_2).value()};
        record_p.node_signature = p.sign(tree_signed_bytes(p.key(), b.key(), record_p.grant));
        ASSERT_TRUE(tree_b.handle(2, record_p, now));
        ASSERT_TRUE(tree_a.handle(1, tree_b.own_record(), now));
        lookup_b.handle(1, filter_of(a.key()));
        lookup_b.handle(2, filter_of(p.key()));
        lookup_a.handle(1, filter_of(p.key()));
        settle();
    }

    static BloomWords filter_of(const PublicKey& key) {
        BloomFilter filter;
        filter.insert(bloom_bits_of(key));
        return filter.words;
    }

    void settle() {
        for (Tree* tree : {&tree_a, &tree_b}) {
            while (const auto output = tree->poll(now)) {
                if (const auto* frame = std::get_if<SendFrame>(&*output)) {
                    frames.push_back(*frame);
                }
            }
        }
        for (BloomLookup* lookup : {&lookup_a, &lookup_b}) {
            while (const auto output = lookup->poll(now)) {
                last_frames[lookup] = std::get<SendFrame>(*output).body;
            }
        }
    }

    Bytes last(const BloomLookup& lookup) {
        settle();
        return last_frames.at(&lookup);
    }

    const Identity a{vectors::a.seed};
    const Identity b{vectors::b.seed};
    const Identity p{vectors::p.seed};
    const WallTime wall{1797853336s};
    Instant now;
    ChosenNonce nonce_a{4007554557497774467};
    ChosenNonce nonce_b{8933652903233408171};
    Tree tree_a{a, nonce_a, now};
    Tree tree_b{b, nonce_b, now};
    BloomLookup lookup_a{a, tree_a};
    BloomLookup lookup_b{b, tree_b};
    std::vector<SendFrame> frames;
    std::map<const BloomLookup*, Bytes> last_frames;
};

TEST_F(RecordedChain, SignsTheSameRecordsAndGrants) {
    EXPECT_EQ(encode(tree_a.own_record()), vectors::announce_a);
    EXPECT_EQ(encode(tree_b.own_record()), vectors::announce_b);
    EXPECT_EQ(encode(tree_b.answer(2, {2, 15378433743657356926U})), vectors::sig_response_2);
    EXPECT_EQ(encode(tree_b.answer(2, {3, 16410625770045591928U})), vectors::sig_response_3);
    EXPECT_EQ(tree_b.coords(), path_of({1}));
}

TEST_F(RecordedChain, AsksForItsNextRecordInTheSameWay) {
    nonce_b.nonce = 12988470763768494358U;
    tree_b.resync(2);
    frames.clear();
    settle();
    EXPECT_EQ(frames.at(0).body, vectors::sig_request);
}

TEST_F(RecordedChain, SendsTheSameFilterAndLookups) {
    EXPECT_EQ(last(lookup_b), vectors::bloom_a_b);
    lookup_a.find(partial_key_of(address_of(p.key())), now);
    lookup_b.find(p.key(), now);
    settle();
    EXPECT_EQ(last(lookup_a), vectors::lookup_by_a);
    EXPECT_EQ(last(lookup_b), vectors::lookup_by_b);
}

TEST_F(RecordedChain, AnswersAndRelaysWithTheSameNotifies) {
    lookup_b.handle(2, {p.key(), b.key(), path_of({1, 2})}, now, wall);
    EXPECT_EQ(last(lookup_b), vectors::notify_by_b);

    lookup_b.handle(2, {p.key(), a.key(), path_of({1, 2})}, now, wall);
    lookup_a.handle(1, decode_lookup(last(lookup_b)).value(), now, wall);
    lookup_b.handle(decode_notify(last(lookup_a)).value());
    EXPECT_EQ(last(lookup_b), vectors::notify_by_a);
}

TEST_F(RecordedChain, ReportsTheSameDeadEnd) {
    const Path route = path_of({1, 9});
    const Path from = path_of({1, 2});
    lookup_b.handle_dead_end({route, from, &p.key(), &vectors::q.key}, now);
    EXPECT_EQ(last(lookup_b), vectors::broken);
}

}  // namespace
}  // namespace xylem
