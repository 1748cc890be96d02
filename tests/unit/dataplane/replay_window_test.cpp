#include "dataplane/keys/replay_window.hpp"

#include <gtest/gtest.h>

#include <random>
#include <set>

namespace xylem {
namespace {

bool admit(ReplayWindow& window, std::uint64_t counter) {
    const bool fresh = window.is_fresh(counter);
    if (fresh) {
        window.accept(counter);
    }
    return fresh;
}

TEST(ReplayWindow, AdmitsALateCounterAcrossItsWholeSpanAndNoFurther) {
    ReplayWindow window;
    ASSERT_TRUE(admit(window, ReplayWindow::span + 9));
    EXPECT_FALSE(admit(window, 9));
    EXPECT_TRUE(admit(window, 10));
    EXPECT_FALSE(admit(window, 10));
    EXPECT_TRUE(admit(window, 11));
}

TEST(ReplayWindow, RefusesCountersThatNoKeyReaches) {
    ReplayWindow window;
    EXPECT_FALSE(admit(window, ReplayWindow::counter_limit));
    EXPECT_TRUE(admit(window, ReplayWindow::counter_limit - 1));
    EXPECT_TRUE(admit(window, ReplayWindow::counter_limit - 9000));
    EXPECT_FALSE(admit(window, ReplayWindow::counter_limit - 1));
}

TEST(ReplayWindow, AdmitsAllOfABacklogThatSparsePacketsOvertook) {
    ReplayWindow window;
    constexpr std::uint64_t count = 200'000;
    constexpr std::uint64_t stride = 10'000;
    for (std::uint64_t counter = stride; counter <= count; counter += stride) {
        ASSERT_TRUE(admit(window, counter));
    }
    for (std::uint64_t counter = 0; counter <= count; ++counter) {
        ASSERT_EQ(admit(window, counter), counter == 0 || counter % stride != 0) << counter;
    }
}

TEST(ReplayWindow, NeverAdmitsTwiceAndIsExactForRecentCounters) {
    for (unsigned seed = 0; seed < 20; ++seed) {
        std::mt19937_64 random(seed);
        ReplayWindow window;
        std::set<std::uint64_t> seen;
        for (int step = 0; step < 5000; ++step) {
            const std::uint64_t reach = std::uint64_t{1} << random() % 16;
            const std::uint64_t back = std::min(window.next(), random() % reach);
            const std::uint64_t counter =
                random() % 4 == 0 ? window.next() + random() % reach : window.next() - back;
            const bool recent = counter + 64 * (ReplayWindow::bitmap_words - 1) >= window.next();
            if (admit(window, counter)) {
                ASSERT_TRUE(seen.insert(counter).second) << "seed " << seed;
            } else if (recent) {
                ASSERT_TRUE(seen.contains(counter)) << "seed " << seed;
            }
        }
    }
}

}  // namespace
}  // namespace xylem
