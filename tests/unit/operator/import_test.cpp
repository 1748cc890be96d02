#include "controlplane/cli/import/import.hpp"

#include <fmt/format.h>

#include <random>

#include "common/address.hpp"
#include "common/crypto/identity.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"
#include "tests/unit/operator/helpers.hpp"
#include "tests/unit/operator/stock_identity.hpp"

namespace xylem {
namespace {

const std::string key_line = fmt::format("PrivateKey: {}\n", stock_identity::hex);

const std::string hjson = "// By hand\n{\n" + key_line + R"(
  Peers: [
    tls://a.example:443?password=x%26y
    # tcp://retired.example:1
    "tcp://[2001:db8::1]:9001", /* two
    lines */ 'socks://proxy:1080/b:2'
  ]
  InterfacePeers: { eth1: ["tcp://c:3"] }
  Listen: ["tls://0.0.0.0:9002"]
  AdminListen: unix:///run/admin.sock
  MulticastInterfaces: [
    {
      Regex: ^eth
      Beacon: false, Port: 9003 # Fixed, for the firewall
      Password: lan
    }
    { Regex: "wl", Listen: true, Priority: 1 }
  ]
  AllowedPublicKeys: [
    00000000000000000000000000000000000000000000000000000000000000ff
  ]
  GroupPassword: 007
  IfName: ygg0
  IfMTU: 9000
  NodeInfoPrivacy: true
  NodeInfo: {
    rack: 7
    about:
      '''
      two
        lines
      '''
  }
})";

const std::string json = fmt::format(R"({{"PrivateKey":"{}",)", stock_identity::hex) + R"(
"Peers":["tls:\/\/a.example:443?password=x%26y","tcp://[2001:db8::1]:9001","socks://proxy:1080/b:2"],
"InterfacePeers":{"eth1":["tcp://c:3"]},"Listen":["tls://0.0.0.0:9002"],"AdminListen":"unix:///run/admin.sock",
"MulticastInterfaces":[{"Regex":"\u005eeth","Beacon":false,"Port":9003,"Password":"lan"},
{"Regex":"wl","Listen":true,"Priority":1}],"GroupPassword":"007","IfName":"ygg0","IfMTU":9000,
"AllowedPublicKeys":["00000000000000000000000000000000000000000000000000000000000000ff"],
"NodeInfoPrivacy":true,"NodeInfo":{"rack":7,"about":"two\n  lines"}})";

struct Imported {
    std::string yaml;
    Config config;
    std::string address;
    std::string warnings;
};

// Throws if the output does not load.
Imported convert(std::string_view text, const std::filesystem::path& file = "/y.conf") {
    const Import result = import_yggdrasil(text, file, "/state");
    return {result.yaml, parse_config(result.yaml, "out.yaml").config,
            result.seed ? format_address(address_of(Identity(*result.seed).key())) : "none",
            fmt::format("{}", fmt::join(result.warnings, "\n"))};
}

std::string import_refusal(std::string_view text) {
    try {
        convert(text);
    } catch (const ConfigError& error) {
        return error.what();
    }
    return "accepted";
}

std::string peer_from(std::string_view line) {
    return convert(fmt::format("Peers: [\n{}\n]", line)).config.peers.at(0).uri.text;
}

TEST(Import, CarriesOverEveryField) {
    const auto [yaml, config, address, warnings] = convert(hjson);
    EXPECT_EQ(warnings, "");
    EXPECT_EQ(address, stock_identity::address);
    EXPECT_FALSE(holds(yaml, stock_identity::hex.substr(0, 16)));
    EXPECT_EQ(config.state_dir, "/state");
    ASSERT_EQ(config.peers.size(), 4U);
    EXPECT_EQ(config.peers[0].uri.password, "x&y");
    EXPECT_EQ(config.peers[2].uri.text, "socks://proxy:1080/b:2");
    EXPECT_EQ(config.peers[3].interface, "eth1");
    EXPECT_EQ(config.listen.at(0).text, "tls://[::]:9002");
    EXPECT_EQ(config.admin_listen.value().path, "/run/admin.sock");
    const auto fields = [](const MulticastConfig& entry) {
        return fmt::format("{} {} {} {} {} {}", entry.regex, entry.beacon, entry.listen, entry.port,
                           entry.priority, entry.password);
    };
    EXPECT_EQ(fields(config.multicast.at(0)), "^eth false true 9003 0 lan");
    EXPECT_EQ(fields(config.multicast.at(1)), "wl false true 0 1 ");
    EXPECT_EQ(config.allowed_keys.at(0).back(), 0xff);
    EXPECT_EQ(config.session_password, "007");
    EXPECT_EQ(config.host_interface, "ygg0");
    EXPECT_EQ(config.host_mtu, 9000U);
    EXPECT_TRUE(config.nodeinfo_privacy);
    EXPECT_EQ(config.nodeinfo, R"({"rack":7,"about":"two\n  lines"})");
}

TEST(Import, IsTheSameForJsonAnyLetterCaseAndUtf16) {
    for (const std::string& saved :
         {json, lower_case(hjson), "\xef\xbb\xbf" + json, "\xff\xfe" + widen(hjson, 2, false),
          "\xfe\xff" + widen(json, 2, true)}) {
        const Imported imported = convert(saved);
        EXPECT_EQ(imported.yaml, convert(hjson).yaml);
        EXPECT_EQ(imported.address, stock_identity::address);
    }
}

TEST(Import, AbsentFieldsTakeYggdrasilsDefaults) {
    const Imported bare = convert(key_line);
    EXPECT_EQ(bare.config.multicast.at(0).regex, ".*");
    EXPECT_EQ(bare.config.admin_listen.value().path, "/var/run/yggdrasil.sock");
    EXPECT_TRUE(holds(bare.warnings, "the interface will be xylem0"));
    EXPECT_EQ(convert(key_line, "/etc/yggdrasil/yggdrasil.conf").config.admin_listen.value().path,
              "/var/run/yggdrasil/yggdrasil.sock");

    const Config off =
        convert("MulticastInterfaces: []\nAdminListen: none\nIfName: dummy\nIfMTU: 65535").config;
    EXPECT_TRUE(off.multicast.empty());
    EXPECT_FALSE(off.admin_listen || off.host_interface || off.host_mtu);
    EXPECT_EQ(convert("IfMTU: 576").config.host_mtu, 1280U);
}

// As `yggdrasil -normaliseconf` shows.
TEST(Import, APasswordWithoutQuotesRunsToTheEndOfItsLine) {
    for (const char* password : {"1234#abc", "true,", "12 // 3", "1.50"}) {
        EXPECT_EQ(convert(fmt::format("MulticastInterfaces: [{{\nPassword: {}\n}}]", password))
                      .config.multicast.at(0)
                      .password,
                  password);
    }
}

TEST(Import, UrisMeanWhatTheyMeantToYggdrasil) {
    EXPECT_EQ(peer_from("tcp://a:1, # Amsterdam"), "tcp://a:1");
    EXPECT_EQ(peer_from("' tcp://a:1'"), "tcp://a:1");
    EXPECT_EQ(peer_from("tcp://a:1?password=x # Amsterdam"), "tcp://a:1?password=x+");
    EXPECT_EQ(peer_from("tcp://a:1?password=first&colour=red&password=second"), "tcp://a:1?password=first");
    EXPECT_EQ(peer_from("tcp://a:1?priority=&password=a;b&sni=c"), "tcp://a:1?sni=c");
}

TEST(Import, ListsWhatItLeavesOutByLine) {
    const Imported imported = convert(key_line + R"(Peers: ["quic://a:1?password=hunter2", "tcp://b:1"]
Listen: ["tcp://[::]:1", "tls://0.0.0.0:1", "wss://[::]:2?password=hunter2"]
MulticastInterfaces: [{Regex: "(?i)eth", Password: "hunter2"}]
AllowedPublicKeys: ["abcd"]
IfName: first
IfName: a name that is too long
Colour: red
)");
    EXPECT_EQ(imported.config.peers.size(), 1U);
    EXPECT_EQ(imported.config.listen.size(), 1U);
    for (const char* warning :
         {":2: Peers: quic://a:1 is left out", ":3: Listen: tls://[::]:1 is left out", "wss:// cannot listen",
          ":4: MulticastInterfaces: left out", ":5: AllowedPublicKeys: no key is left, so anyone may peer",
          ":6: IfName: left out, as line 7", ":7: IfName: left out", ":8: Colour: left out"}) {
        EXPECT_TRUE(holds(imported.warnings, warning));
    }
    EXPECT_FALSE(holds(imported.warnings, "hunter2"));
}

TEST(Import, TakesWhatItCanFromOlderVersions) {
    const Imported old = convert(R"(Listen: "[::]:12345"
AdminListen: localhost:9001
Peers: ["192.0.2.1:443"]
MulticastInterfaces: ["eth.*"]
LinkLocalTCPPort: 9003
EncryptionPrivateKey: aa
SigningPrivateKey: bb
SessionFirewall: {Enable: true}
IfTAPMode: false)");
    EXPECT_EQ(old.config.listen.at(0).text, "tcp://[::]:12345");
    EXPECT_EQ(old.config.admin_listen.value().port, 9001);
    EXPECT_EQ(old.config.peers.at(0).uri.text, "tcp://192.0.2.1:443");
    EXPECT_EQ(old.config.multicast.at(0).port, 9003);
    EXPECT_EQ(old.address, "none");
    EXPECT_TRUE(holds(old.warnings, ":7: SigningPrivateKey: this key of Yggdrasil 0.3 is obsolete"));
    EXPECT_TRUE(holds(old.warnings, ":8: SessionFirewall: left out"));
    EXPECT_FALSE(holds(old.warnings, "IfTAPMode"));

    const Imported newer = convert(key_line + "PublicKey: cc\nIfName: ygg0");
    EXPECT_EQ(newer.address, stock_identity::address);
    EXPECT_EQ(newer.warnings, "");
}

TEST(Import, AKeyFileOverridesTheInlineKey) {
    Scratch directory;
    const std::string whole = directory.write("key.pem", stock_identity::pem);
    directory.write("wide.pem", "\xff\xfe" + widen(stock_identity::pem, 2, false));
    for (const std::string& path : {whole, std::string("key.pem"), std::string("wide.pem")}) {
        EXPECT_EQ(convert("PrivateKey: ab\nPrivateKeyPath: " + path, directory / "y.conf").address,
                  stock_identity::address);
    }
}

TEST(Import, WithoutAGoodKeyItMakesNoneAndSaysSo) {
    Scratch directory;
    directory.write("junk.pem", "junk");
    std::string damaged = key_line;
    damaged[20] = damaged[20] == '0' ? '1' : '0';
    const std::vector<std::pair<std::string, std::string>> cases{
        {"{}", "has no key"},
        {key_line.substr(0, 76), "128 hex digits"},
        {damaged, "damaged"},
        {key_line + "PrivateKeyPath: absent.pem", "absent.pem: No such file"},
        {key_line + "PrivateKeyPath: junk.pem", "not an Ed25519 key"}};
    for (const auto& [text, why] : cases) {
        const Imported imported = convert(text, directory / "y.conf");
        EXPECT_EQ(imported.address, "none");
        EXPECT_TRUE(holds(imported.warnings, why));
        EXPECT_TRUE(holds(imported.warnings, "with a new address"));
        EXPECT_FALSE(holds(imported.warnings, stock_identity::hex.substr(16, 16)));
    }
}

TEST(Import, RefusesWhatIsNoYggdrasilConfig) {
    EXPECT_TRUE(holds(import_refusal(""), "no field of a yggdrasil.conf"));
    EXPECT_TRUE(holds(import_refusal(R"({"version": 1})"), "no field of a yggdrasil.conf"));
    EXPECT_TRUE(holds(import_refusal("[section]\na = b"), ":1: this is not HJSON"));
    EXPECT_TRUE(holds(import_refusal("{\nPeers: [tcp://a:1]\n}"), ":2: what starts here is never closed"));
    EXPECT_TRUE(holds(import_refusal("{\nIfName: \"a\n}"), ":2: a quote is not closed"));
    EXPECT_TRUE(holds(import_refusal("{\nIfName: ,\n}"), ":2: a value is missing"));
    EXPECT_TRUE(holds(import_refusal("{}\n}"), ":2: text follows"));
    EXPECT_TRUE(holds(import_refusal("IfName: caf\xe9"), "as UTF-8"));
    EXPECT_TRUE(holds(import_refusal("NodeInfo: " + std::string(100'000, '[')), "64 deep"));
}

TEST(Import, WhateverItPrintsForADamagedFileLoads) {
    constexpr std::string_view slips = " \n\"':#,[]{}/\\0?%";
    std::mt19937 random(3);
    int converted = 0;
    for (int round = 0; round < 500; ++round) {
        std::string text = round % 2 == 0 ? hjson : json;
        const std::size_t at = random() % text.size();
        const std::size_t removed = random() % 3;
        text.replace(at, removed, 1, slips[random() % slips.size()]);
        const std::string outcome = import_refusal(text);
        ASSERT_TRUE(outcome == "accepted" || outcome.starts_with("/y.conf")) << text << outcome;
        converted += outcome == "accepted" ? 1 : 0;
    }
    EXPECT_GT(converted, 100);
}

}  // namespace
}  // namespace xylem
