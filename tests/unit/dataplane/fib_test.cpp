#include "dataplane/host/fib.hpp"

#include <gtest/gtest.h>
#include <sys/eventfd.h>

#include <random>

#include "controlplane/daemon/fib_feed.hpp"
#include "perf/rig.hpp"

namespace xylem {
namespace {

// The rules, as the manual words them, on a plain list.
struct NaiveTable {
    struct Answer {
        std::set<FaceId> faces;
        std::set<FaceId> sources;
    };

    [[nodiscard]] Answer look_up(const Prefix& address) const {
        Answer answer;
        int longest = -1;
        int captured_at = -1;
        for (const auto& [prefix, route] : routes) {
            if (prefix.covers(address)) {
                answer.sources.insert(route.face);
                longest = std::max<int>(longest, prefix.length);
                captured_at = std::max(captured_at, route.capture ? prefix.length : -1);
            }
        }
        std::map<std::pair<std::uint32_t, Origin>, std::set<FaceId>> ranked;
        for (const auto& [prefix, route] : routes) {
            if (prefix.covers(address) &&
                (prefix.length == longest || (route.child_inherit && prefix.length >= captured_at))) {
                ranked[{route.cost, route.origin}].insert(route.face);
            }
        }
        if (!ranked.empty()) {
            answer.faces =
                ranked.begin()->second.contains(host_face) ? std::set{host_face} : ranked.begin()->second;
        }
        return answer;
    }

    std::size_t remove(const std::function<bool(const Prefix&, const Route&)>& matches) {
        return std::erase_if(routes, [&](const auto& each) { return matches(each.first, each.second); });
    }

    std::vector<std::pair<Prefix, Route>> routes;
};

// The RIB, the ring and DPDK's tables, as the two planes join them.
class FibPath : public testing::Test {
protected:
    void commit() {
        if (FibUpdate update = rib.commit(); !update.steps.empty()) {
            feed.add(std::move(update));
        }
        for (; feed.pending() != 0; fib.take_changes(area, ring)) {
            feed.flush();
        }
    }

    // Few bits vary, on both sides of each of DPDK's strides, so that prefixes nest and collide.
    Prefix random_address() {
        Ipv6Address bytes{};
        for (const std::size_t at : {0, 2, 3, 5, 15}) {
            bytes[at] = std::array<std::uint8_t, 4>{0, 0, 0x81, 0xff}[random() % 4];
        }
        return Prefix::of(ByteView(bytes).first(random() % 2 == 0 ? 4 : 16));
    }

    Prefix random_prefix() {
        constexpr std::array<std::size_t, 14> lengths{0, 1, 8, 17, 23, 24, 25, 31, 32, 41, 48, 64, 121, 128};
        return Prefix::of(random_address().address(), lengths[random() % lengths.size()]);
    }

    const Rig rig{{}};  // For the EAL, and the shared memory.
    GroupArea& area = rig.memory->group;
    const Descriptor bell{eventfd(0, EFD_NONBLOCK)};
    FibFeed feed{area, bell.get()};
    RingReader<FibCommand> ring{area.fib_changes};
    Rib rib{1024};
    Fib fib{1024};
    std::mt19937_64 random{1};
};

TEST_F(FibPath, EqualsANaiveModelUnderRandomOperations) {
    constexpr FaceId faces = 6;
    NaiveTable model;
    for (Instant now; now < Instant(4000s); now += 1s) {
        const Prefix prefix = model.routes.empty() || random() % 2 == 0
                                  ? random_prefix()
                                  : model.routes[random() % model.routes.size()].first;
        const Route route{{static_cast<std::uint32_t>(random() % 3), random() % 4 == 0, random() % 6 == 0,
                           random() % 3 == 0 ? now + static_cast<int>(random() % 50) * 1s : never},
                          static_cast<FaceId>(random() % faces),
                          std::array<Origin, 3>{0, 128, 255}[random() % 3]};
        const auto is_same = [&](const Prefix& at, const Route& old) {
            return at == prefix && old.face == route.face && old.origin == route.origin;
        };
        if (const auto choice = random() % 100; choice < 60) {
            model.remove(is_same);
            model.routes.emplace_back(prefix, route);
            ASSERT_TRUE(rib.add(prefix, route));
        } else if (choice < 94) {
            ASSERT_EQ(rib.remove(prefix, route.face, route.origin), model.remove(is_same));
        } else if (choice < 98) {
            ASSERT_EQ(rib.remove_face(route.face),
                      model.remove([&](auto&, const Route& old) { return old.face == route.face; }));
        } else {
            ASSERT_EQ(rib.flush(route.origin),
                      model.remove([&](auto&, const Route& old) { return old.origin == route.origin; }));
        }
        ASSERT_EQ(rib.expire(now), model.remove([&](auto&, const Route& old) { return old.expires <= now; }));
        if (random() % 3 != 0) {
            continue;
        }
        commit();
        ASSERT_EQ(rib.size(), model.routes.size());
        for (int probe = 0; probe < 30; ++probe) {
            const Prefix address = random_address();
            const RouteSetId set = fib.find(address.address());
            NaiveTable::Answer found;
            for (std::uint32_t flow = 0; set != 0 && flow < 16; ++flow) {
                found.faces.insert(area.sets[set].face_for(flow << 28));
                if (flow < faces && area.sets[set].admits(flow)) {
                    void(found.sources.insert(flow));
                }
            }
            const NaiveTable::Answer expected = model.look_up(address);
            ASSERT_EQ(found.faces, expected.faces)
                << format_prefix(address) << " at " << now.time_since_epoch() / 1s;
            ASSERT_EQ(found.sources, expected.sources) << format_prefix(address);
        }
    }
    EXPECT_EQ(area.fib_failures.get(), 0U);
}

TEST_F(FibPath, AFullTableRefusesAndCountsButStillReplaces) {
    const auto nth = [](std::uint32_t number) {
        std::array<std::uint8_t, 4> bytes{};
        store_be<std::uint32_t>(bytes.data(), 0x0a000000 + 7 * number);
        return Prefix::of(bytes);
    };
    for (std::uint32_t number = 0; number < 1024; ++number) {
        ASSERT_TRUE(rib.add(nth(number), {{}, 1}));
    }
    EXPECT_FALSE(rib.add(nth(1024), {{}, 1}));
    EXPECT_TRUE(rib.add(nth(0), {{5}, 1}));
    commit();
    EXPECT_EQ(rib.refused(), 1U);
    EXPECT_EQ(area.fib_failures.get(), 0U);
    EXPECT_NE(fib.find(nth(1023).address()), 0);
    EXPECT_EQ(fib.find(nth(1024).address()), 0);
}

TEST_F(FibPath, ADefaultRouteLeavesTheTwoHalvesBelowItAlone) {
    for (const Bytes& low : {Bytes(4, 0x20), Bytes(16, 0x20)}) {
        const Bytes high(low.size(), 0xc0);
        ASSERT_TRUE(fib.apply({Prefix::of(low, 1), 1}) && fib.apply({Prefix::of(high, 1), 2}) &&
                    fib.apply({Prefix::of(low, 0), 3}));
        EXPECT_EQ(fib.find(low), 1);
        EXPECT_EQ(fib.find(high), 2);
        ASSERT_TRUE(fib.apply({Prefix::of(high, 1), 0}));
        EXPECT_EQ(fib.find(high), 3);
    }
}

TEST_F(FibPath, LongPrefixesComeAndGoForEver) {
    for (const Bytes& address : {Bytes(4, 0x20), Bytes(16, 0x20)}) {
        const Prefix host = Prefix::of(address);
        const Prefix network = Prefix::of(address, host.length - 8);
        for (int round = 0; round < 40'000; ++round) {
            ASSERT_TRUE(fib.apply({network, 1}) &&
                        fib.apply({host, static_cast<RouteSetId>(1 + round % 2)}) &&
                        fib.apply({network, 0}) && fib.apply({host, 0}))
                << round;
        }
    }
}

TEST_F(FibPath, TheNumbersOfSetsAreUsedAgain) {
    const Prefix prefix = parse_prefix("10.0.0.0/8").value();
    for (std::size_t step = 0; step < max_route_sets + 100; ++step) {
        const auto face = static_cast<FaceId>(1 + step % 7);
        rib.flush(0);
        rib.add(prefix, {{}, face});
        feed.add(rib.commit());
    }
    commit();
    EXPECT_EQ(area.sets[fib.find(prefix.address())].face_for(0), 1 + (max_route_sets + 99) % 7);
    EXPECT_EQ(rib.refused(), 0U);
}

}  // namespace
}  // namespace xylem
