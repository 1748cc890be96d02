#include "controlplane/mesh/dht/messages.hpp"

#include <gtest/gtest.h>

#include "common/address.hpp"
#include "common/crypto/random.hpp"

namespace xylem {
namespace {

TEST(DhtTarget, HasZerosForItsUnknownBitsAndSoCannotOvershoot) {
    SeededRandom random(1);
    for (int zeros = 0; zeros < 64; ++zeros) {
        PublicKey key = random.array<32>();
        store_be<std::uint64_t>(key.data(), (load_be<std::uint64_t>(key.data()) | 1ULL << 63) >> zeros);
        const auto first_bits = [&](int count) {
            return count >= 128 ? ring_place(key) : ring_place(key) >> (128 - count) << (128 - count);
        };
        EXPECT_TRUE(target_place(key) == ring_place(key));
        EXPECT_TRUE(target_place(partial_key_of(address_of(key))) == first_bits(zeros + 1 + 112)) << zeros;
        EXPECT_TRUE(target_place(partial_key_of(subnet_of(key))) == first_bits(zeros + 1 + 48)) << zeros;
    }
}

TEST(DhtMessage, ARequestIsLaidOutAsSpecified) {
    const DhtMessage request{.flags = DhtMessage::wants_proof,
                             .nonce = 7,
                             .root = {0xaa},
                             .sender = {{}, 9, {1, 2}, {0xbb}},
                             .target = 5};
    EXPECT_EQ(to_hex(encode(request)),
              "58130000"
              "02"
              "0000000000000007"
              "aa" +
                  std::string(62, '0') +
                  "0000000000000009"
                  "010200"
                  "bb" +
                  std::string(126, '0') + std::string(30, '0') + "05");
}

TEST(DhtMessage, AReplyComesBackWholeOrIsRefused) {
    SeededRandom random(2);
    const auto record = [&] {
        return DhtRecord{random.array<32>(), random.number(), {3, 0x81, 1}, random.array<64>()};
    };
    const DhtMessage reply{
        true, 0, 7, random.array<32>(), record(), 0, random.array<64>(), {record(), record()}};
    const Bytes wire = encode(reply);
    const auto decode = [&](std::size_t size) {
        return decode_dht_message({.source = &reply.sender.key, .payload = ByteView(wire).first(size)});
    };
    const DhtMessage decoded = decode(wire.size()).value();
    EXPECT_EQ(decoded.sender, reply.sender);
    EXPECT_EQ(decoded.proof, reply.proof);
    EXPECT_EQ(decoded.contacts, reply.contacts);
    std::size_t accepted = 0;
    for (std::size_t size = 0; size < wire.size(); ++size) {
        accepted += decode(size) ? 1 : 0;
    }
    EXPECT_EQ(accepted, 2U);  // Where a contact starts.
    EXPECT_EQ(encode(reply, wire.size() - 1).size(), wire.size() - 108);
}

}  // namespace
}  // namespace xylem
