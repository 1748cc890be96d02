#include "controlplane/peering/link/backlog.hpp"
#include "controlplane/reticulum/core/peering.hpp"
#include "tests/unit/reticulum/world.hpp"
#include "tests/unit/router/virtual_router.hpp"

namespace xylem {
namespace {

// A whole router whose one stream rides a Reticulum link.
class RadioRouter {
public:
    RadioRouter(rns::World& world, bool is_dialer)
        : node(world.add_node()),
          router(world.random.array<32>(), world.random.number(), world.now),
          world_(world),
          is_dialer_(is_dialer) {}

    std::unique_ptr<rns::LinkUser> make_user() {
        pipe_ = std::make_shared<Pipe>();
        pipe_->set_stream_wake([this] { world_.at(world_.now, [] {}); });
        return rns::make_peering(node.stack, pipe_,
                                 [this](auto work) { world_.at(world_.now, std::move(work)); });
    }

    void dial(RadioRouter& other) {
        node.stack.connect(other.node.serve({.name = std::string(rns::peering_name),
                                             .accept = [&] { return other.make_user(); }}),
                           make_user());
    }

    Instant work() {
        const Instant now = world_.now;
        if (!link_ && pipe_ && pipe_->lag()) {
            link_.emplace(
                router.identity,
                LinkOptions{
                    .dialer = is_dialer_, .handshake_time = slow_handshake_time_limit, .is_slow = true},
                router.random, now);
            backlog_.make_frugal(*pipe_->lag());
        }
        if (!link_) {
            return never;
        }
        link_->handle_read(pipe_->read(link_->input_space()));
        while (const auto output = link_->poll(now)) {
            if (const auto* opened = std::get_if<LinkOpened>(&*output)) {
                router.connect(opened->key, !is_dialer_, now, *pipe_->lag());
                send(router.run(now));
            } else {
                const auto& frame = std::get<Frame>(*output);
                router.receive({VirtualRouter::link, frame.type, to_bytes(frame.body)}, now);
            }
        }
        link_->handle_timeout(now);
        send(router.run(now));
        if (link_->output_size() == 0 && !backlog_.empty()) {
            backlog_.send_batch(*link_, now);
        }
        link_->handle_written(pipe_->write(link_->output()), now);
        return std::min(link_->next_deadline(), router.router.next_deadline());
    }

    [[nodiscard]] bool is_well() const { return link_ && !link_->failure() && !pipe_->ending(); }

    rns::World::Node& node;
    VirtualRouter router;

private:
    void send(const std::vector<LinkFrame>& frames) {
        for (const LinkFrame& frame : frames) {
            std::ignore = backlog_.push(frame.type, frame.body, world_.now);
        }
    }

    rns::World& world_;
    bool is_dialer_;
    std::shared_ptr<Pipe> pipe_;
    std::optional<Link> link_;
    Backlog backlog_;
};

bool packet_arrives(rns::World& world, RadioRouter& from, RadioRouter& to, Duration limit) {
    Bytes packet(104);
    packet[0] = 0x60;
    packet[5] = 64;
    packet[6] = 59;
    put_bytes(put_bytes(&packet[8], address_of(from.router.identity.key())),
              address_of(to.router.identity.key()));
    from.router.send_packet(packet);
    world.run(10ms);
    bool has_arrived = false;
    return world.run_until([&] { return has_arrived = has_arrived || to.router.take_packet() == packet; },
                           limit);
}

TEST(RadioPeering, TwoRoutersPeerThroughLossAndIdleOnUnderThreePercent) {
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
        SCOPED_TRACE(seed);
        rns::World world(seed);
        RadioRouter near(world, true);
        RadioRouter far(world, false);
        world.also = [&] { return std::min(near.work(), far.work()); };
        rns::World::Medium& air = world.join(near.node, far.node, rns::radio(8));
        air.loss = 0.05;
        near.dial(far);
        const Instant start = world.now;
        ASSERT_TRUE(world.run_until(
            [&] { return near.router.router.tree().root() == far.router.router.tree().root(); }, 2min));
        const Instant peered = world.now;
        ASSERT_TRUE(packet_arrives(world, near, far, 2min));
        ASSERT_TRUE(packet_arrives(world, far, near, 30s));
        const Instant answered = world.now;

        const Duration before = air.airtime;
        world.run(1h);
        const double share = in_seconds(air.airtime - before) / 3600;
        EXPECT_LT(share, 0.03);
        EXPECT_TRUE(near.is_well() && far.is_well());
        EXPECT_TRUE(packet_arrives(world, far, near, 2min));
        std::printf("peered after %.0f s, first answer %.0f s later, idle %.2f%% of the channel\n",
                    in_seconds(peered - start), in_seconds(answered - peered), 100 * share);
    }
}

TEST(RadioPeering, ItWorksThroughARepeaterOnTheSameChannel) {
    rns::World world;
    RadioRouter near(world, true);
    RadioRouter far(world, false);
    world.also = [&] { return std::min(near.work(), far.work()); };
    world.add_port(world.add_node(), rns::radio(8), &world.join(near.node, far.node, rns::radio(8)));
    near.node.ports[0]->out_of_range = far.node.ports[0];
    far.node.ports[0]->out_of_range = near.node.ports[0];
    near.dial(far);
    world.run(2min);
    EXPECT_TRUE(packet_arrives(world, near, far, 2min));
}

}  // namespace
}  // namespace xylem
