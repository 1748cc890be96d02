#include <fmt/core.h>

#include "controlplane/config/text.hpp"
#include "tests/unit/operator/configs.hpp"

namespace xylem {
namespace {

TEST(Config, AnEmptyFileGivesTheDefaults) {
    const auto [config, warnings, origins] = load("");
    EXPECT_TRUE(warnings.empty());
    EXPECT_EQ(config.profile, "vps");
    EXPECT_FALSE(config.name.empty());
    EXPECT_EQ(config.key_file(), "/var/lib/xylem/key.pem");
    EXPECT_EQ(config.control_socket(), "/run/xylem/control.sock");
    EXPECT_EQ(config.lane_port, 9001);
    EXPECT_EQ(config.host_interface, "xylem0");
    EXPECT_TRUE(config.listen.empty() && config.multicast.empty() && config.ports.empty());
    EXPECT_FALSE(config.pin || config.host_mtu || config.metrics_listen || config.admin_listen);
    for (const char* empty : {"# nothing\n", "---\n", "{}", "peers:\nqueue:\n", "group: {}\nroutes: []"}) {
        EXPECT_EQ(effective(empty), effective("")) << empty;
    }
}

TEST(Config, ReadsEveryKey) {
    const Config config = load(every_key).config;
    EXPECT_EQ(config.name, "ams-1");
    EXPECT_EQ(config.state_dir, "/etc/state");
    EXPECT_EQ(config.run_dir, "/run/ams");
    EXPECT_EQ(config.user, "router");
    EXPECT_EQ(config.log_level, LogLevel::debug);
    EXPECT_EQ(config.listen.at(1).password, "hunter2");
    EXPECT_FALSE(config.peers.at(0).cost);
    EXPECT_EQ(config.peers.at(1).cost, 7U);
    EXPECT_EQ(config.peers.at(1).interface, "eth1");
    EXPECT_EQ(config.allowed_keys.at(0).back(), 0xff);
    const MulticastConfig& lan = config.multicast.at(0);
    EXPECT_EQ(std::tie(lan.regex, lan.beacon, lan.listen, lan.port, lan.priority, lan.password),
              std::tuple("^eth", false, false, 9003, 2, "hunter2"));
    EXPECT_EQ(config.ports.at(0).interface + config.ports.at(1).interface, "eth0eth1");
    EXPECT_EQ(config.lane_port, 9100);
    EXPECT_EQ(config.host_interface, "mesh0");
    EXPECT_EQ(config.host_mtu, 1400U);
    EXPECT_EQ(config.cores, (std::vector<unsigned>{2, 3, 6}));
    EXPECT_TRUE(config.pin && config.nodeinfo_privacy);
    EXPECT_EQ(config.idle, IdleMode::spin);
    EXPECT_EQ(config.queue_limit, 1U << 20);
    EXPECT_EQ(config.queue_total, 2U << 20);
    EXPECT_EQ(config.lookup, LookupMethod::bloom);
    EXPECT_EQ(config.rekey_interval, 90s);
    EXPECT_EQ(config.session_password, "hunter2");
    EXPECT_EQ(config.nodeinfo, R"({"site":"007","rack":7,"public":true,"tags":["a","b"]})");
    EXPECT_EQ(config.metrics_listen.value().host, "::1");
    EXPECT_EQ(config.admin_listen.value().path, "/run/my admin.sock");
}

TEST(Config, KeysOverrideTheProfileWhereverItIsNamed) {
    const Config config = load("workers: {idle: sleep}\nprofile: Backbone").config;
    EXPECT_TRUE(config.pin);
    EXPECT_EQ(config.idle, IdleMode::sleep);
    EXPECT_EQ(config.queue_total, 64U << 20);
    EXPECT_EQ(load("profile: edge").config.queue_limit, 512U << 10);
    EXPECT_EQ(load("queue: {total: 1 MiB}").config.queue_limit, 1U << 20);
}

TEST(Config, AProfileCanBeAFileThatNamesAnother) {
    Scratch directory;
    directory.write("site.yaml", "profile: edge\nlane: {port: 7}\npeers: ['tcp://a:1']");
    const Config config = load_config(directory.write("x.yaml", "profile: site.yaml\npeers: []")).config;
    EXPECT_EQ(config.lane_port, 7);
    EXPECT_EQ(config.queue_total, 4U << 20);
    EXPECT_TRUE(config.peers.empty());

    directory.write("bad.yaml", "\nlane: {port: 0}");
    EXPECT_TRUE(holds(refusal("profile: bad.yaml", directory / "x.yaml"), "/bad.yaml:2: lane.port: "));
    directory.write("loop.yaml", "profile: loop.yaml");
    EXPECT_TRUE(holds(refusal("profile: loop.yaml", directory / "x.yaml"), "more than 4 deep"));
    EXPECT_TRUE(holds(refusal("profile: gone.yaml", directory / "x.yaml"), "/x.yaml:1: profile: "));
}

TEST(Config, SaysWhereEachValueCameFromAndStillReadsBack) {
    Scratch scratch;
    const auto site = scratch.write("site.yaml", "profile: edge\n\nlane.port: 7\nname: site");
    const auto file = scratch.write("x.yaml", "profile: site.yaml\nname: own\nports: [eth0, eth1]");
    const LoadedConfig loaded = load_config(file);
    EXPECT_EQ(loaded.origins.at("name"), file.string() + ":2");
    EXPECT_EQ(loaded.origins.at("lane.port"), site.string() + ":3");
    EXPECT_EQ(loaded.origins.at("queue.limit"), "profile edge");
    EXPECT_FALSE(loaded.origins.contains("lookup"));
    EXPECT_TRUE(holds(explained_yaml(loaded), "# " + site.string() + ":3\n"));
    EXPECT_EQ(effective(explained_yaml(loaded)), effective_yaml(loaded.config, Secrets::shown));
}

TEST(Config, IsTheSameHoweverPeopleSpellIt) {
    const std::string clean =
        effective("workers: {pin: true}\npeers: [{uri: 'tcp://a:1', rate: 100 Mbit/s}]\nports: [eth0]");
    for (const char* flag : {"yes", "on", "True"}) {
        for (const char* rate : {"100Mbps", "100 mbit", "0.1G"}) {
            EXPECT_EQ(
                effective(fmt::format(
                    "workers.pin: {}\nqueue:\ngroup: {{}}\npeers:\n  uri: tcp://a:1\n  rate: {}\nports: eth0",
                    flag, rate)),
                clean);
        }
    }
    for (const std::string password : {"007", "1e3", "0x1F", "1.10", "1_000", "true", "a\u00a0b"}) {
        EXPECT_EQ(load("session_password: " + password).config.session_password, password);
    }
}

TEST(ConfigChanges, AreAppliedOrNamed) {
    using Keys = std::vector<std::string>;
    const auto compare = [](std::string_view running, std::string_view wanted) {
        const ConfigChanges changes = compare_configs(load(running).config, load(wanted).config);
        EXPECT_EQ(compare_configs(changes.config, load(wanted).config).need_restart, changes.need_restart);
        EXPECT_EQ(compare_configs(changes.config, load(wanted).config).applied, Keys());
        return std::pair(changes.applied, changes.need_restart);
    };
    EXPECT_EQ(compare(every_key, every_key), std::pair(Keys(), Keys()));
    EXPECT_EQ(compare("peers: 'tcp://a:1?password=a'", "peers: 'tcp://a:1?password=b'\nlane.port: 1"),
              std::pair(Keys{"peers"}, Keys{"lane.port"}));
    const std::string group = "group.password: a\n";
    const std::string tap = "segments: {name: blue, interface: xy0}";
    EXPECT_EQ(compare(group, group + tap), std::pair(Keys{"segments"}, Keys()));
    EXPECT_EQ(compare(group, group + "segments: {name: blue, device: net_null0}"),
              std::pair(Keys(), Keys{"segments"}));
    EXPECT_EQ(compare("group.password: b", group + tap),
              std::pair(Keys(), Keys{"group.password", "segments"}));
}

TEST(Config, TakesRatesDevicesAndAMemif) {
    const Config config = read_effective_config(effective_yaml(load(R"(profile: backbone
peers: [{uri: "tcp://a:1", rate: 1.5 Gbit/s}]
ports: [{device: "3B:00.0,safe-mode-support=1", interface: wan0}, {device: "net_pcap0,iface=a", interface: wan1}]
host: {memif: /run/host.sock}
queue: {discipline: oldest_per_byte})")
                                                                   .config,
                                                               Secrets::shown));
    EXPECT_EQ(config.peers.at(0).rate, 1'500'000'000U);
    EXPECT_EQ(config.ports.at(0).device, "0000:3b:00.0,safe-mode-support=1");
    EXPECT_EQ(config.ports.at(1).device, "net_pcap0,iface=a");
    EXPECT_EQ(config.host_memif, "/run/host.sock");
    EXPECT_EQ(config.queue_discipline, QueueDiscipline::oldest_per_byte);
    EXPECT_EQ(config.huge_pages, std::nullopt);
    EXPECT_EQ(load("profile: vps").config.huge_pages, false);

    EXPECT_TRUE(holds(refusal("peers: [{uri: 'tcp://a:1', rate: 100}]"), "such as 100 Mbit/s"));
    EXPECT_TRUE(holds(refusal("ports: [{device: net_null0, interface: a, socket: true}]"), "either"));
    EXPECT_TRUE(holds(refusal("ports: [{device: eth0, interface: a}]"), "leave out `device`"));
    EXPECT_TRUE(holds(refusal("ports: [{device: '3b:00.0'}]"), "add `interface: ...`"));
    EXPECT_TRUE(
        holds(refusal("ports: [{device: '3b:00.0', interface: a}, {device: '0000:3b:00.0', interface: b}]"),
              "listed twice"));
    EXPECT_TRUE(holds(refusal("host: {memif: '/run/a,b'}"), "without ,"));
}

TEST(Config, TakesAutomaticPortsAndModesAndReadsThemBack) {
    const auto modes = [](std::string_view yaml) {
        std::vector<PortMode> found;
        const Config config = read_effective_config(effective_yaml(load(yaml).config, Secrets::shown));
        std::ranges::transform(config.ports, std::back_inserter(found), &PortConfig::mode);
        return found;
    };
    using enum PortMode;
    EXPECT_EQ(modes("ports: auto"), std::vector{automatic});
    EXPECT_TRUE(holds(effective_yaml(load("ports: [auto]").config, Secrets::shown), "\nports: auto\n"));
    EXPECT_EQ(modes("ports: [a, {interface: b, socket: true}, {interface: c, socket: false}]"),
              (std::vector{xdp, socket, xdp}));
    EXPECT_EQ(modes("ports: [{interface: a, mode: auto}, {interface: auto, mode: socket}, "
                    "{interface: b, mode: socket, socket: true}]"),
              (std::vector{automatic, socket, socket}));
}

TEST(Config, IsTheSameInEveryEncodingAndLineEnding) {
    std::string dos;
    std::string mac;
    for (const char letter : every_key) {
        dos += letter == '\n' ? "\r\n" : std::string(1, letter);
        mac += letter == '\n' ? '\r' : letter;
    }
    for (const std::string& saved :
         {mac, dos + '\x1a', "\xef\xbb\xbf" + dos, "# caf\xe9\n\t\n" + dos, "\xff\xfe" + widen(dos, 2, false),
          "\xfe\xff" + widen(dos, 2, true), widen(dos, 2, false), widen(dos, 2, true),
          std::string("\xff\xfe\0\0", 4) + widen(dos, 4, false), widen(dos, 4, true)}) {
        EXPECT_EQ(effective(saved), effective(every_key));
    }
    EXPECT_EQ(decode_text(std::string("\xff\xfe\xe9\0\x3c\xd8\x33\xdf", 8)), "é🌳");
}

}  // namespace
}  // namespace xylem
