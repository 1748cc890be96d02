#include <gtest/gtest.h>

#include "controlplane/daemon/metrics/peer_figures.hpp"

namespace xylem {
namespace {

TEST(CardinalityLimit, GivesAPlaceAwayOnlyADayAfterItsGuestWasLastSeen) {
    CardinalityLimit list;
    const auto unlisted = [&](std::size_t first, std::size_t count, Duration time) {
        std::vector<PeerFigures> guests;
        while (guests.size() < count) {
            guests.push_back({std::to_string(first + guests.size())});
        }
        return list.admit(guests, Instant(time));
    };
    EXPECT_EQ(unlisted(0, CardinalityLimit::places + 5, 0h), 5U);
    EXPECT_EQ(unlisted(0, 2, 12h), 0U);
    EXPECT_EQ(unlisted(100, CardinalityLimit::places, 23h), CardinalityLimit::places);
    EXPECT_EQ(unlisted(100, CardinalityLimit::places, 24h), 2U);
}

}  // namespace
}  // namespace xylem
