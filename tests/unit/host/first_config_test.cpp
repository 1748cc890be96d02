#include "controlplane/cli/host/first_config.hpp"

#include "controlplane/config/config.hpp"
#include "tests/unit/host/fake_machine.hpp"

namespace xylem {
namespace {

class Init : public testing::Test, public FakeMachine {
protected:
    [[nodiscard]] std::string yaml() const { return compose_config(first, machine()); }
    [[nodiscard]] Config config() const {
        const LoadedConfig loaded = parse_config(yaml(), "test.yaml");
        EXPECT_TRUE(loaded.warnings.empty()) << yaml();
        return loaded.config;
    }

    FirstConfig first{.is_free = [](Transport, std::uint16_t) { return true; }};
};

TEST_F(Init, ChoosesAutomaticPortsAndOnlySuggestsWholeCores) {
    EXPECT_TRUE(holds(yaml(), "\nports: auto\n"));
    EXPECT_TRUE(holds(yaml(), "--profile backbone"));
    EXPECT_EQ(config().profile, "vps");
}

TEST_F(Init, TakesASmallBoardForAnEdgeButNotASmallVirtualServer) {
    set_memory(950, 0, 0);
    EXPECT_EQ(config().profile, "edge");
    set_cpu("GenuineIntel", "aes hypervisor");
    EXPECT_EQ(config().profile, "vps");
}

TEST_F(Init, GivesABackboneACoreForEachQueueOnTheNodeOfItsPort) {
    write("sys/class/net/eth1/device/numa_node", "1");
    for (const char* queue : {"rx-0", "rx-1", "rx-2", "tx-0"}) {
        write(fmt::format("sys/class/net/eth1/queues/{}/rps_cpus", queue), "0");
    }
    first.profile = "backbone";
    first.ports = {"eth1"};
    EXPECT_EQ(config().cores, (std::vector<unsigned>{4, 5, 6}));
}

TEST_F(Init, DoesNotSpinOnTheOnlyCore) {
    write("sys/devices/system/cpu/online", "0,8");
    first.profile = "backbone";
    EXPECT_EQ(config().idle, IdleMode::sleep);
}

TEST_F(Init, StepsAroundPortsInUse) {
    first.is_free = [](Transport transport, std::uint16_t port) {
        return transport == Transport::udp ? port != 9001 : port != 9002 && port != 9003 && port != 9464;
    };
    EXPECT_EQ(config().lane_port, 9002);
    EXPECT_EQ(config().listen.at(0).address.port, 9004);
    EXPECT_EQ(config().metrics_listen.value().port, 9465);
}

TEST_F(Init, KeepsAUriThatYamlWouldMisread) {
    first.peers = {R"(tls://[2001:db8::1]:9002?password=a"b\c,{d})"};
    EXPECT_EQ(config().peers.at(0).uri.text, first.peers[0]);
}

}  // namespace
}  // namespace xylem
