#include "controlplane/cli/import/import.hpp"
#include "controlplane/config/config.hpp"
#include "tests/unit/operator/helpers.hpp"

namespace xylem {
namespace {

constexpr std::string_view rnsd_config = R"(# By hand
[reticulum]
  enable_transport = Yes
  use_implicit_proof = Yes
  discover_interfaces = True
[logging]
  loglevel = 4
[interfaces]
  [[Default Interface]]
    type = AutoInterface
    enabled = Yes
  [[Hub]]
    type = BackboneInterface
    interface_enabled = True
    listen_on = ::
    port = 4242
    mode = gw  # For clients
    passphrase = "007 # secret"
    announce_rate_target = 600
  [[Old]]
    type = TCPClientInterface
  [[LoRa]]
    type = RNodeInterface
    enabled = on
    port = /dev/ttyUSB0
    frequency = 867200000
    bandwidth = 125000
    txpower = 7
    spreadingfactor = 8
    codingrate = 6
    airtime_limit_long = 1.5
  [[Loud]]
    type = RNodeInterface
    enabled = yes
    port = /dev/ttyUSB1
    txpower = 70
)";

TEST(RnsdImport, ItCarriesOverWhatItCanAndNamesTheRest) {
    Scratch scratch;
    create_directory(scratch / "storage");
    scratch.write("storage/transport_identity", std::string(64, 'k'));
    ASSERT_TRUE(is_rnsd_config(rnsd_config));
    const Import imported = import_rnsd(rnsd_config, scratch / "config", "/state");
    EXPECT_EQ(imported.reticulum_identity.value().back(), 'k');

    const rns::Settings settings = parse_config(imported.yaml, "").config.reticulum;
    EXPECT_TRUE(settings.transport && settings.share_instance && !settings.respond_to_probes);
    ASSERT_EQ(settings.interfaces.size(), 2);
    const rns::InterfaceConfig& hub = settings.interfaces[0];
    EXPECT_EQ(std::tie(hub.name, hub.type, hub.listen.port, hub.mode, hub.passphrase),
              std::tuple("Hub", rns::InterfaceType::tcp_server, 4242, rns::Mode::gateway, "007 # secret"));
    EXPECT_EQ(std::tie(hub.announce_rate_target, hub.announce_rate_grace), std::tuple(10min, 0U));
    rns::InterfaceConfig radio{{867'200'000, 125'000, 8, 6, 7}, "LoRa", rns::InterfaceType::rnode};
    radio.device = "/dev/ttyUSB0";
    radio.airtime_limit = 150;
    EXPECT_EQ(settings.interfaces[1], radio);

    ASSERT_EQ(imported.warnings.size(), 4);
    EXPECT_TRUE(holds(imported.warnings[0], ":5: xylem has nothing like discover_interfaces"));
    EXPECT_TRUE(holds(imported.warnings[1], "xylem has no AutoInterface"));
    EXPECT_TRUE(holds(imported.warnings[2], "Old is left out: it is not enabled"));
    EXPECT_TRUE(holds(imported.warnings[3], "Loud is left out: tx_power: this is out of range"));
}

TEST(RnsdImport, TheEncodingDoesNotMatter) {
    const std::string wide = "\xff\xfe" + widen(rnsd_config, 2, false);
    ASSERT_TRUE(is_rnsd_config(wide));
    EXPECT_EQ(import_rnsd(wide, "/absent/config", "/state").yaml,
              import_rnsd(rnsd_config, "/absent/config", "/state").yaml);
    EXPECT_FALSE(is_rnsd_config("{Peers: [], IfName: auto}"));
}

}  // namespace
}  // namespace xylem
