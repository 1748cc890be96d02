#include "controlplane/group/route_mirror.hpp"

#include <gtest/gtest.h>

#include <random>

namespace xylem {
namespace {

Prefix small_prefix(std::uint64_t last, std::size_t length) {
    return Prefix::of(std::array<std::uint8_t, 4>{10, 0, 0, static_cast<std::uint8_t>(last % 64)}, length);
}

int longest_match(const std::set<Prefix>& table, const Prefix& address) {
    int length = -1;
    for (const Prefix& prefix : table) {
        length = prefix.covers(address) ? std::max<int>(length, prefix.length) : length;
    }
    return length;
}

TEST(RouteMirror, TheKernelSendsUsAllThatIsOursButNoGuardedAddress) {
    std::mt19937_64 random(1);
    const std::set<Prefix> underlay{small_prefix(0, 27), small_prefix(8, 30), small_prefix(48, 29)};
    RouteMirror mirror;
    RouteMirror::Guards guards;
    std::set<Prefix> wanted;
    std::set<Prefix> kernel;
    for (int step = 0; step < 3000; ++step) {
        if (const Prefix address = small_prefix(random(), 32); random() % 4 == 0) {
            if (guards.size() > 4) {
                guards.clear();
            }
            guards[address] = longest_match(underlay, address);
            mirror.set_guards(guards);
        } else {
            const Prefix prefix = small_prefix(random(), 25 + random() % 8);
            const bool adds = random() % 4 == 0;
            if (adds) {
                wanted.insert(prefix);
            } else {
                wanted.erase(prefix);
            }
            mirror.set(prefix, adds);
        }
        if (random() % 2 == 0) {
            continue;
        }
        for (const auto& [prefix, adds] : mirror.take_changes()) {
            ASSERT_TRUE(adds ? kernel.insert(prefix).second : kernel.erase(prefix) == 1);
        }
        ASSERT_EQ(mirror.size(), kernel.size());
        for (std::uint64_t last = 0; last < 64; ++last) {
            const Prefix address = small_prefix(last, 32);
            const int theirs = longest_match(underlay, address);
            ASSERT_EQ(longest_match(kernel, address) > theirs,
                      longest_match(wanted, address) > theirs && !guards.contains(address))
                << "step " << step << ", " << format_prefix(address);
        }
    }
}

}  // namespace
}  // namespace xylem
