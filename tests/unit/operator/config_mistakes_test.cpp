#include <fmt/core.h>

#include <random>

#include "tests/unit/operator/configs.hpp"

namespace xylem {
namespace {

TEST(Config, AFileThatIsMissingOrEndlessIsRefused) {
    const Scratch directory;
    EXPECT_THROW(load_config(directory / "absent.yaml"), ConfigError);
    EXPECT_THROW(load_config(directory / "."), ConfigError);
    EXPECT_THROW(load_config("/dev/zero"), ConfigError);
}

TEST(Config, EachMistakeGetsOneLineWithPlaceKeyAndFix) {
    struct Mistake {
        std::string text;
        std::string_view place;
        std::string_view fix;
    };
    const std::vector<Mistake> mistakes{
        {"name: a\npeeers: []", "2: peeers", "did you mean peers?"},
        {"Listen: []", "1: Listen", "did you mean listen?"},
        {"queue:\nlimit: 1 MiB", "2: limit", "Indent it under `queue:`"},
        {"host:\n  peers: []", "2: host.peers", "remove its indentation"},
        {"lane: {colour: red}", "1: lane.colour", "the keys here are port"},
        {"lane: 9001", "1: lane", "with the keys port"},
        {"name: a\n\nname: b", "3: name", "on line 1 already"},
        {"lane.port: 1\nlane: {port: 2}", "2: lane.port", "on line 1 already"},
        {"name: [a]", "1: name", "this is a list"},
        {R"(name: "a\nb")", "1: name", "one line"},
        {"profile: server", "1: profile", "backbone, vps, edge"},
        {"state_dir: ~/xylem", "1: state_dir", "in full"},
        {"lane: {port: 65536}", "1: lane.port", "1 to 65535"},
        {"host: {mtu: large}", "1: host.mtu", "1280 to 65535"},
        {"host: {interface: a/b}", "1: host.interface", "such as eth0"},
        {"host: {interface: auto}", "1: host.interface", "write a name"},
        {"ports: [auto, auto]", "1: ports", "twice"},
        {"ports: [{interface: auto, mode: xdp}]", "1: ports", "name an interface"},
        {"ports: [{interface: auto, device: net_null0}]", "1: ports", "write a name"},
        {"ports: [{interface: a, mode: fast}]", "1: ports.mode", "auto or xdp or socket"},
        {"ports: [{interface: a, mode: xdp, socket: true}]", "1: ports", "contradict"},
        {"ports: [{interface: a, mode: auto, socket: true}]", "1: ports", "contradict"},
        {"ports: [{interface: a, mode: socket, socket: false}]", "1: ports", "contradict"},
        {"ports: [{interface: a, mode: auto, device: net_null0}]", "1: ports", "a device or a mode"},
        {"workers: {pin: maybe}", "1: workers.pin", "true or false"},
        {"workers: {idle: nap}", "1: workers.idle", "sleep or spin"},
        {"workers: {cores: 3-2}", "1: workers.cores", "such as [2, 3]"},
        {"workers: {cores: 0-16}", "1: workers.cores", "at most 16"},
        {"queue: {limit: plenty}", "1: queue.limit", "such as 4 MiB"},
        {"queue: {limit: 4}", "1: queue.limit", "16 KiB to 1 GiB"},
        {"queue: {limit: 1 GiB}", "1: queue.limit", "queue.total (32 MiB)"},
        {"rekey_interval: 120", "1: rekey_interval", "such as 90 s"},
        {"rekey_interval: 1h", "1: rekey_interval", "100 ms to 10 min"},
        {"peers:\n- tcp://a:1\n- tcp://b?password=hunter2", "3: peers", "host:port"},
        {"peers: [{cost: 1}]", "1: peers", "add `uri: ...`"},
        {"listen: ['tcp://[::]:1', 'tls://[::]:1?password=hunter2']", "1: listen", "another port"},
        {"allowed_keys: [abcd]", "1: allowed_keys", "64 hex digits"},
        {"multicast: ['*']", "1: multicast", "regular expression"},
        {"ports: [a, a]", "1: ports", "twice"},
        {"ports: [a, b, c, d, e, f, g, h, i]", "1: ports", "at most 8"},
        {"ports: [xylem0]", "1: ports", "cannot be a port"},
        {"metrics: {listen: localhost}", "1: metrics.listen", "host:port"},
        {"admin: {listen: 'tls://a:1'}", "1: admin.listen", "unix:///path"},
        {"nodeinfo: hello", "1: nodeinfo", "write a mapping"},
        {"nodeinfo: {a: " + std::string(max_nodeinfo_size, 'x') + "}", "1: nodeinfo", "to 16384"},
        {"session_password: hunter2" + std::string(1024, 'x'), "1: session_password", "shorter"},
        {"group: {password: hunter2, announce: [10.1.2.3/16]}", "1: group.announce",
         "host bits set; write 10.1.0.0/16"},
        {"group: {password: hunter2, announce: ['300::/8']}", "1: group.announce", "of the mesh itself"},
        {"group: {password: hunter2, announce: [10.1.0.0/33]}", "1: group.announce", "not a prefix"},
        {"group: {password: hunter2, routing: [ospf]}", "1: group.routing", "link_state"},
        {"group: {password: hunter2, password_file: /p}", "1: group.password", "remove one"},
        {"group: {announce: [10.1.0.0/16]}", "1: group.announce", "set group.password"},
        {"routes: [{prefix: 10.2.0.0/16}]", "1: routes", "add `via: ...`"},
        {"segments: [{name: blue}]", "1: segments", "either `interface:`"},
        {"lookup: chord", "1: lookup", "write auto or dht or bloom"},
        {"peers: ['rns://00']", "1: peers", "32 hex digits"},
        {"reticulum: {interfaces: [{name: a}]}", "1: reticulum.interfaces", "add `type:`"},
        {"reticulum: {interfaces: [{type: rnode, device: /dev/a}]}", "1: reticulum.interfaces",
         "has no frequency"},
        {"reticulum: {interfaces: [{type: rnode, frequency: 867.2}]}", "1: reticulum.interfaces.frequency",
         "137 MHz to 3 GHz"},
        {"reticulum: {interfaces: [{type: rnode, bandwidth: 5 MHz}]}", "1: reticulum.interfaces.bandwidth",
         "7.8 kHz"},
        {"reticulum: {interfaces: [{type: rnode, spreading_factor: 13}]}",
         "1: reticulum.interfaces.spreading_factor", "5 to 12"},
        {"reticulum: {interfaces: [{type: rnode, tx_power: 38 dBm}]}", "1: reticulum.interfaces.tx_power",
         "37 dBm"},
        {"reticulum: {interfaces: [{type: rnode, airtime_limit: 101%}]}",
         "1: reticulum.interfaces.airtime_limit", "100%"},
        {"reticulum: {interfaces: [{type: serial, speed: 115000}]}", "1: reticulum.interfaces.speed",
         "115200"},
        {"lane:\n\tport: 1", "2: port", "use spaces"},
        {"lane:\n\u00a0\u00a0port: 1", "2", "plain spaces"},
        {"session_password: \"hunter2\nname: a\n", "1: session_password", "never closed"},
        {"session_password: “hunter2”", "1: session_password", "typographic"},
        {"session_password: !hunter2", "1: session_password", "quotes"},
        {"session_password: *hunter2", "1: session_password", "quotes"},
        {R"(session_password: "\qhunter2")", "1: session_password", "single quotes"},
        {"session_password:hunter2", "1", "`key: value`"},
        {"multicast: [{interface: a, password: x,hunter2}]", "1: multicast", "quotes"},
        {"listen: [tcp://[::]:9001]", "1: listen", "in quotes"},
        {"name: caf\xe9", "1: name", "as UTF-8"},
        {"name: a\n---\nname: b", "3: name", "second document"},
        {",", "1", "remove it"},
        {"name: a\nlookup:\u00a0dht", "2: lookup", "no-break space"},
        {"peers:\n  - uri:\u00a0tcp://a:1?password=hunter2", "2: uri", "no-break space"},
        {"ports:\n  -\u00a0eth0", "2", "no-break space"},
        {"```yaml\nname: a\n```", "1", "Markdown"},
        {"a: &a [*a]", "1: a", "write the value out"},
        {"a: " + std::string(100, '[') + std::string(100, ']'), "1: a", "64 deep"},
        {std::string("\177ELF\2\0\0", 7), "1", "not a text file"},
        {"{\n  PrivateKey: hunter2\n  Peers: []\n}", "2", "xylem import"},
        {R"({"privatekeypath": "key.pem"})", "1", "xylem import"},
    };
    for (const Mistake& mistake : mistakes) {
        const std::string line = refusal(mistake.text);
        EXPECT_TRUE(line.starts_with(fmt::format("x.yaml:{}", mistake.place))) << mistake.text << '\n'
                                                                               << line;
        EXPECT_TRUE(holds(line, mistake.fix));
        EXPECT_FALSE(holds(line, "hunter2") || holds(line, "\n")) << line;
    }
}

TEST(Config, AliasesCannotMultiplyWithoutBound) {
    std::string text = "k0: &k0 [x, x]\n";
    for (int i = 1; i < 40; ++i) {
        text += fmt::format("k{0}: &k{0} [*k{1}, *k{1}]\n", i, i - 1);
    }
    EXPECT_TRUE(holds(refusal(text), "aliases repeat too much"));
}

TEST(Config, WhatCanBePassedOverIsAWarning) {
    const auto [config, warnings, origins] = load(R"(peers:
  - quic://a:1?password=hunter2
  - tcp://b:1?priority=1
  - tcp://b:1?priority=2
  - tcp://c:1?password=***
session_password: #hunter2
admin: {listen: "tcp://[::]:9000"}
multicast: [{interface: eth0, password: "***"}]
)");
    ASSERT_EQ(config.peers.size(), 2U);
    EXPECT_EQ(config.peers[0].uri.priority, 1);
    ASSERT_EQ(warnings.size(), 6U);
    EXPECT_TRUE(holds(warnings[0], ":2: peers: xylem does not speak QUIC, so quic://a:1 is left out"));
    EXPECT_TRUE(holds(warnings[1], ":4: peers: tcp://b:1 is listed twice"));
    EXPECT_TRUE(holds(warnings[2], ":5: peers: *** is how"));
    EXPECT_TRUE(holds(warnings[3], ":6: session_password: this is empty"));
    EXPECT_TRUE(holds(warnings[4], ":7: admin.listen: whoever reaches"));
    EXPECT_TRUE(holds(warnings[5], ":8: multicast.password: *** is how"));
}

TEST(Config, ADamagedFileIsReadOrRefusedInOneLine) {
    constexpr std::string_view slips = " \t\n\"':#-,[]{}&*!|?\xff";
    std::mt19937 random(2);
    for (int round = 0; round < 1000; ++round) {
        std::string text(every_key);
        const std::size_t at = random() % text.size();
        const std::size_t removed = random() % 3;
        text.replace(at, removed, 1, slips[random() % slips.size()]);
        const std::string line = refusal(text);
        ASSERT_TRUE(line == "accepted" || line.starts_with("x.yaml:")) << line;
        ASSERT_FALSE(holds(line, "hunter2") || holds(line, "\n")) << text << line;
    }
}

}  // namespace
}  // namespace xylem
