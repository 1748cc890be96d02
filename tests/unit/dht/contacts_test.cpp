#include "controlplane/mesh/dht/contacts.hpp"

#include <gtest/gtest.h>

#include "common/crypto/random.hpp"

namespace xylem {
namespace {

// We are the root, at the bottom of the ring, so a key is its own offset and a depth its distance.
class ContactsTest : public testing::Test {
protected:
    ContactsTest() {
        SeededRandom random(1);
        while (all.size() < 2000) {
            all.push_back({random.array<32>(), 1, Path(1 + random.number() % 40, 1)});
        }
    }

    void offer_all() {
        for (const DhtRecord& record : all) {
            contacts.store(record, now += 1s);
        }
    }

    Instant now{1h};
    Contacts contacts{PublicKey{}};
    std::vector<DhtRecord> all;
};

TEST_F(ContactsTest, KeepsTheNeighboursAllWhoAreNearerAndAFingerForEachPowerOfTwo) {
    offer_all();
    std::ranges::sort(all, {}, &DhtRecord::key);
    for (int side = 0; side < 2; ++side, std::ranges::reverse(all)) {
        std::size_t least = SIZE_MAX;
        for (std::size_t rank = 0; rank < all.size(); ++rank) {
            if (rank < Contacts::neighbours || all[rank].coords.size() < least) {
                EXPECT_NE(contacts.record_of(all[rank].key), nullptr) << rank;
            }
            least = std::min(least, all[rank].coords.size());
        }
    }
    EXPECT_LE(contacts.missing_fingers().size(), 1U);
    EXPECT_LT(contacts.ring().size(), 40U);
}

TEST_F(ContactsTest, NewcomersDoNotPushOutAFinger) {
    offer_all();
    offer_all();
    const std::vector<Contact> before = contacts.ring();
    std::ranges::reverse(all);
    offer_all();
    EXPECT_TRUE(std::ranges::equal(contacts.ring(), before, {}, &Contact::record, &Contact::record));
}

TEST_F(ContactsTest, KeepsEveryPeerAndPassesOnThoseNextToATarget) {
    for (const DhtRecord& record : all) {
        contacts.add_peer(record.key);
    }
    offer_all();
    EXPECT_EQ(contacts.peer_records(), all.size());
    std::ranges::sort(all, {}, &DhtRecord::key);
    EXPECT_EQ(contacts.around(ring_place(all[500].key), 2, all[499].key),
              (std::vector{all[500], all[498], all[501], all[497]}));
    EXPECT_EQ(contacts.around(ring_place(all.back().key) + 1, 1, {}), (std::vector{all.front(), all.back()}));
}

}  // namespace
}  // namespace xylem
