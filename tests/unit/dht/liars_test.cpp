#include <gtest/gtest.h>

#include "common/address.hpp"
#include "perf/sim/experiment.hpp"

namespace xylem {
namespace {

// A converged network, in which a test may rewrite what routers send.
class Liars : public testing::Test {
protected:
    Liars() { experiment.converge(); }

    // `change` returns false to swallow the message.
    void rewrite(const std::function<bool(NodeId, DhtMessage&)>& change) {
        world.on_traffic = [change](NodeId node, Bytes& frame, std::size_t) {
            Traffic traffic;
            parse_traffic(frame, traffic);
            DhtMessage message = decode_dht_message(traffic).value();
            const bool passes = change(node, message);
            const Bytes payload = encode(message);
            traffic.payload = payload;
            frame = passes ? encode_traffic(traffic) : Bytes();
        };
    }

    [[nodiscard]] const World::Router& router(NodeId node) const { return world.routers()[node]; }
    [[nodiscard]] const Path& coords(NodeId node) const { return router(node).routing->tree().coords(); }
    [[nodiscard]] const Dht& dht(NodeId node) const { return router(node).routing->dht(); }

    // Genuine, as if that router had once been at `where`.
    [[nodiscard]] DhtRecord signed_by(NodeId node, const Path& where, std::uint64_t seq) const {
        DhtRecord record{router(node).key(), seq, where};
        record.signature =
            router(node).signer->sign(record.signed_bytes(router(node).routing->tree().root()));
        return record;
    }

    void inject(NodeId to, const DhtMessage& message) {
        world.deliver(to, encode_traffic({coords(to), message.sender.coords, &message.sender.key,
                                          &router(to).key(), fresh_watermark, encode(message)}));
        world.run_for(1ms);
    }

    std::optional<Found> find(NodeId asker, NodeId wanted) {
        std::optional<std::optional<Found>> result;
        world.on_outcome = [&](NodeId node, const RoutingOutput& outcome) {
            if (const auto* found = std::get_if<Found>(&outcome);
                node == asker && (found != nullptr || std::holds_alternative<NotFound>(outcome))) {
                result = found != nullptr ? std::optional(*found) : std::nullopt;
            }
        };
        world.command(asker).find(partial_key_of(subnet_of(router(wanted).key())), LookupMethod::dht, 1h);
        while (!result) {
            world.run_for(10ms);
        }
        world.on_outcome = nullptr;
        return *result;
    }

    // Between routers that are no liars, which every fifth one is. Returns how many the DHT found.
    int expect_true_answers() {
        int by_dht = 0;
        for (NodeId asker = 1; asker < 150; asker += 5) {
            const NodeId wanted = 150 - asker - 1;
            const Found found = find(asker, wanted).value();
            EXPECT_EQ(found.key, router(wanted).key());
            EXPECT_EQ(found.coords, coords(wanted));
            by_dht += found.method == LookupMethod::dht ? 1 : 0;
        }
        return by_dht;
    }

    [[nodiscard]] std::uint64_t total(std::uint64_t DhtCounters::* counter) const {
        std::uint64_t sum = 0;
        for (const World::Router& each : world.routers()) {
            sum += each.routing->dht().counters().*counter;
        }
        return sum;
    }

    [[nodiscard]] NodeId owner_of(const PublicKey& key) const {
        return static_cast<NodeId>(std::ranges::find(world.routers(), key, &World::Router::key) -
                                   world.routers().begin());
    }

    Experiment experiment{generate_graph("random:150", 1), {}, 10};
    World& world = experiment.world;
};

TEST_F(Liars, SilenceOnlyDelaysALookup) {
    rewrite([](NodeId node, DhtMessage& message) { return node % 5 != 0 || !message.is_reply; });
    EXPECT_GE(expect_true_answers(), 28);
}

TEST_F(Liars, ForgedContactsAreCountedAndLeadNowhere) {
    rewrite([&](NodeId node, DhtMessage& message) {
        for (DhtRecord& contact : message.contacts) {
            contact.coords = node % 5 == 0 ? coords(node) : contact.coords;
            contact.seq += node % 5 == 0 ? 1000 : 0;
        }
        return true;
    });
    EXPECT_GE(expect_true_answers(), 28);
    EXPECT_GT(total(&DhtCounters::forged), 10U);
}

TEST_F(Liars, AnOldRecordCannotEndALookupEvenFromWhoeverSitsAtItsCoordinates) {
    int attempts = 0;
    rewrite([&](NodeId node, DhtMessage& message) {
        for (DhtRecord& contact : message.contacts) {
            contact = node % 5 == 0 ? signed_by(owner_of(contact.key), coords(node), 1) : contact;
        }
        // Whoever is on the way sees the nonce of a last request, and answers first.
        if (!message.is_reply && (message.flags & DhtMessage::wants_proof) != 0) {
            const NodeId wanted = 150 - node - 1;
            const DhtMessage reply{
                true, 0, message.nonce, message.root, signed_by(wanted, coords(0), 1), 0, Signature{}};
            world.deliver(node, encode_traffic({coords(node), coords(0), &reply.sender.key,
                                                &router(node).key(), fresh_watermark, encode(reply)}));
            ++attempts;
        }
        return true;
    });
    EXPECT_GE(expect_true_answers(), 28);
    EXPECT_GE(attempts, 28);
    EXPECT_GE(total(&DhtCounters::forged) + total(&DhtCounters::stale), 28U);
}

TEST_F(Liars, ForgedStaleAndReplayedMessagesChangeNothingAndAreCounted) {
    const DhtRecord held = dht(1).contacts().ring().front().record;
    const NodeId neighbour = owner_of(held.key);
    const PublicKey root = router(1).routing->tree().root();
    const DhtCounters before = dht(1).counters();
    DhtRecord forged = held;
    forged.coords = {9, 9};
    ++forged.seq;
    inject(1, {.root = root, .sender = forged});
    inject(1, {.root = root, .sender = signed_by(neighbour, {9, 9}, held.seq - 1)});
    inject(1, {.root = {1}, .sender = held});
    inject(
        1,
        {.is_reply = true, .nonce = 5, .root = root, .sender = signed_by(neighbour, {9, 9}, held.seq + 1)});
    inject(1, {.root = root, .sender = signed_by(neighbour, Path(300, 1), held.seq + 1)});
    const DhtCounters& after = dht(1).counters();
    EXPECT_EQ(after.forged - before.forged, 1U);
    EXPECT_EQ(after.stale - before.stale, 2U);
    EXPECT_EQ(after.replayed - before.replayed, 1U);
    EXPECT_EQ(after.malformed - before.malformed, 1U);
    EXPECT_EQ(*dht(1).contacts().record_of(held.key), held);
}

TEST_F(Liars, ARequestWithoutPaddingEarnsAtMostThreeTimesItsSize) {
    const PublicKey stranger{0x77};
    Bytes request = encode(DhtMessage{.root = router(1).routing->tree().root(), .sender = {stranger}});
    request[4] = DhtMessage::wants_contacts | DhtMessage::wants_proof;
    std::vector<std::size_t> sizes;
    world.on_traffic = [&](NodeId, Bytes& frame, std::size_t) {
        if (Traffic traffic; parse_traffic(frame, traffic) && *traffic.destination == stranger) {
            sizes.push_back(traffic.payload.size());
        }
    };
    for (NodeId node = 0; node < 150; ++node) {
        world.deliver(
            node,
            encode_traffic({coords(node), {}, &stranger, &router(node).key(), fresh_watermark, request}));
    }
    world.run_for(5s);
    ASSERT_GT(sizes.size(), 10U);
    EXPECT_LE(sizes.size(), 150U);
    EXPECT_LE(std::ranges::max(sizes), 3 * request.size());
}

TEST_F(Liars, AFloodOfRequestsIsAnsweredOnlyUpToTheLimit) {
    const DhtMessage request{.root = router(1).routing->tree().root(),
                             .sender = dht(1).contacts().ring().front().record};
    const Bytes frame = encode_traffic(
        {coords(1), {}, &request.sender.key, &router(1).key(), fresh_watermark, encode(request)});
    for (int copy = 0; copy < 5000; ++copy) {
        world.deliver(1, frame);
    }
    world.run_for(1ms);
    EXPECT_GE(dht(1).counters().over_limit, 900U);
}

}  // namespace
}  // namespace xylem
