#include <gtest/gtest.h>

#include <deque>
#include <random>

#include "controlplane/router/router.hpp"

namespace xylem {
namespace {

constexpr std::size_t line_length = 4;

// A router whose cores are polled in a random order, also between the inputs of a batch.
class ShuffledRouter {
public:
    ShuffledRouter(std::uint8_t number, std::uint64_t seed, Instant now)
        : random_(seed * 256 + number),
          order_(seed * 256 + number),
          identity(SecretKey{number}),
          router(identity, random_, {.group = {.name = "r", .password = "p", .routing = {"link_state"}}},
                 now) {}

    void handle(const StreamEvent& event) {
        router.handle(event);
        dispatch_some(order_() % 8);
    }

    void handle(const WorkerEvent& header, ByteView payload) {
        router.handle(RingMessage<WorkerEvent>{header, payload});
        dispatch_some(order_() % 8);
    }

    // Ends the batch, and gives the outputs that are not table updates.
    std::vector<RouterOutput> finish() {
        router.handle_timeout();
        dispatch_some(order_() % 512);
        std::vector<RouterOutput> outputs;
        while (auto output = router.poll()) {
            if (!std::visit([]<typename Output>(const Output&) { return is_table_update<Output>; },
                            *output)) {
                outputs.push_back(std::move(*output));
                continue;
            }
            EXPECT_TRUE(outputs.empty()) << "a table update came after a message";
            if (const auto* session = std::get_if<PublishSession>(&*output)) {
                sessions[session->slot] = session->entry;
            } else if (const auto* forwarding = std::get_if<PublishForwarding>(&*output)) {
                coords = forwarding->table.coords;
            }
        }
        return outputs;
    }

private:
    void dispatch_some(std::size_t steps) {
        while (steps-- != 0) {
            router.dispatch(Router::cores[order_() % Router::cores.size()]);
        }
    }

    SeededRandom random_;
    std::mt19937_64 order_;

public:
    const Identity identity;
    Router router;
    std::map<SessionSlot, SessionEntry> sessions;  // As published, and so are the coordinates.
    Path coords;
};

// A line of routers. It stands in for their streams and workers. The link to router n is link n + 1.
class AnyDispatchOrder : public testing::TestWithParam<int> {
protected:
    void SetUp() override {
        for (std::size_t number = 0; number < line_length; ++number) {
            nodes.emplace_back(number, GetParam(), now_);
        }
        for (LinkId right = 1; right < line_length; ++right) {
            nodes[right - 1].handle(LinkUp{.link = right + 1, .key = key(right), .sealed = true});
            nodes[right].handle(
                LinkUp{.link = right, .key = key(right - 1), .inbound = true, .sealed = true});
        }
        wait(3s);
    }

    [[nodiscard]] const PublicKey& key(std::size_t number) const { return nodes[number].identity.key(); }

    // All that is sent takes one tick, so it arrives in batches.
    void wait(Duration time) {
        for (const Instant end = now_ + time; now_ < end;) {
            std::vector<std::vector<RouterOutput>> outputs;
            for (ShuffledRouter& node : nodes) {
                outputs.push_back(node.finish());
            }
            now_ += 20ms;
            for (ShuffledRouter& node : nodes) {
                node.router.set_time(now_, WallTime(now_.time_since_epoch()));
            }
            for (LinkId from = 0; from < line_length; ++from) {
                for (const RouterOutput& output : outputs[from]) {
                    carry_out(from, output);
                }
            }
        }
    }

    std::deque<ShuffledRouter> nodes;
    std::map<PublicKey, std::optional<Path>> lookups;  // That have ended at the first router.
    std::set<PublicKey> answered_by;

private:
    ShuffledRouter& node_of(const PublicKey& key) {
        return *std::ranges::find(nodes, key, [](const ShuffledRouter& node) { return node.identity.key(); });
    }

    void carry_out(LinkId from, const RouterOutput& output) {
        if (const auto* frame = std::get_if<SendOnLink>(&output)) {
            nodes[frame->link - 1].handle(LinkFrame{from + 1, frame->type, frame->body});
        } else if (const auto* command = std::get_if<CommandWorker>(&output)) {
            carry_out(nodes[from], *command);
        } else if (const auto* ended = std::get_if<LookupEnded>(&output); ended != nullptr && from == 0) {
            lookups[ended->key] = ended->coords;
        } else if (const auto* answer = std::get_if<InquiryAnswered>(&output)) {
            answered_by.insert(answer->from);
        }
    }

    void carry_out(const ShuffledRouter& from, const CommandWorker& command) {
        if (Traffic traffic; std::holds_alternative<command::RouteFrame>(command.command) &&
                             parse_traffic(command.payload, traffic)) {
            return node_of(*traffic.destination).handle(event::UnopenedFrame{}, command.payload);
        }
        const SessionEntry& sender = from.sessions.at(command.session);
        ASSERT_NE(sender.native.sealing_serial, 0U) << "a message came before its keys";
        const auto sealing =
            std::ranges::find(sender.native.slots, sender.native.sealing_serial, &KeyEntry::serial);
        ShuffledRouter& to = node_of(sender.key);
        for (const auto& [slot, entry] : to.sessions) {
            if (entry.key == from.identity.key()) {
                to.handle(event::KeyConfirmed{slot, sealing->remote_index}, from.coords);
                to.handle(event::SessionMessage{{slot, static_cast<std::uint32_t>(entry.id)}},
                          command.payload);
            }
        }
    }

    Instant now_{1000h};
};

INSTANTIATE_TEST_SUITE_P(Seed, AnyDispatchOrder, testing::Range(0, 12));

TEST_P(AnyDispatchOrder, RoutersAgreeOnATreeAndFormAGroup) {
    for (const ShuffledRouter& node : nodes) {
        EXPECT_EQ(node.router.tree().root(), nodes[0].router.tree().root());
        EXPECT_EQ(node.coords, node.router.tree().coords());
        EXPECT_EQ(node.router.group()->topology().size(), line_length);
    }
}

TEST_P(AnyDispatchOrder, NoLookupIsLost) {
    const PublicKey absent = Identity(SecretKey{99}).key();
    nodes[0].router.look_up(key(2));
    nodes[0].router.look_up(absent);
    nodes[0].router.inquire(key(3), Inquiry::self);  // The session asks for this lookup.
    wait(RemoteSession::first_retry - 20ms);         // So a retry cannot hide a loss.
    EXPECT_EQ(lookups[key(2)], nodes[2].coords);
    EXPECT_TRUE(answered_by.contains(key(3)));
    wait(lookup_timeout + 1s);
    ASSERT_TRUE(lookups.contains(absent));
    EXPECT_FALSE(lookups[absent]);
}

TEST_P(AnyDispatchOrder, AFrameDoesNotFollowItsPortToAnotherPeer) {
    ShuffledRouter& node = nodes[1];
    const auto relay_to_first = [&] {
        node.handle(
            LinkFrame{3, FrameType::broken, encode(BrokenFrame{.route = nodes[0].coords, .source = key(0)})});
    };
    const auto links_relayed_on = [&] {
        std::set<LinkId> links;
        for (const RouterOutput& output : node.finish()) {
            if (const auto* frame = std::get_if<SendOnLink>(&output);
                frame != nullptr && frame->type == FrameType::broken) {
                links.insert(frame->link);
            }
        }
        return links;
    };
    relay_to_first();
    ASSERT_EQ(links_relayed_on(), std::set<LinkId>{1});

    const TreePort port = node.router.peerings().of_link(1)->port;
    for (int frames = 0; frames < 8; ++frames) {
        relay_to_first();
    }
    node.handle(LinkDown{1});
    node.handle(LinkUp{.link = 9, .key = key(3)});
    ASSERT_EQ(node.router.peerings().of_link(9)->port, port);
    EXPECT_FALSE(links_relayed_on().contains(9));
}

}  // namespace
}  // namespace xylem
