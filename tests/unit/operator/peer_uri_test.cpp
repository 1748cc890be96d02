#include "drivers/stream/peer_uri.hpp"

#include "tests/unit/operator/helpers.hpp"

namespace xylem {
namespace {

PeerUri dial(std::string_view text) {
    return parse_peer_uri(text, UriUse::dial).value();
}

PeerUri listen_on(std::string_view text) {
    return parse_peer_uri(text, UriUse::listen).value();
}

TEST(PeerUri, KnowsEachScheme) {
    for (const Scheme scheme : {Scheme::tcp, Scheme::tls, Scheme::ws, Scheme::wss, Scheme::quic}) {
        const PeerUri uri = dial(std::string(scheme_name(scheme)) + "://peer.example.net:9001");
        EXPECT_EQ(uri.scheme, scheme);
        EXPECT_EQ(uri.address, (HostPort{.host = "peer.example.net", .port = 9001}));
        EXPECT_EQ(uri.max_backoff, 60s);
    }
    EXPECT_EQ(dial("TLS://a:1/").scheme, Scheme::tls);
    EXPECT_EQ(dial("unix:///run/a%20b.sock").path, "/run/a b.sock");
    EXPECT_EQ(dial("ws://a:80").path, "/");
    EXPECT_EQ(dial("wss://a:443/mesh/a%20b?priority=1").path, "/mesh/a%20b");
}

TEST(PeerUri, TakesAZoneBareOrEncoded) {
    const HostPort link_local{"fe80::1", "eth0", 9001};
    EXPECT_EQ(dial("tcp://[fe80::1%eth0]:9001").address, link_local);
    EXPECT_EQ(dial("tcp://[fe80::1%25eth0]:9001").address, link_local);
    EXPECT_EQ(format_host_port(link_local), "[fe80::1]:9001");
}

TEST(PeerUri, AListenerMayLeaveHostAndPortOpen) {
    EXPECT_EQ(listen_on("tcp://:0").address, HostPort());
    EXPECT_EQ(listen_on("ws://[::]:80?origin=a.example&origin=*").origins,
              (std::vector<std::string>{"a.example", "*"}));
}

TEST(PeerUri, ReadsEveryOption) {
    const PeerUri uri = dial("tls://a:1?key=" + std::string(64, '1') + "&key=" + std::string(64, 'F') +
                             "&priority=255&password=a+b%26%2B=&&sni=front.example&maxbackoff=1h1.5m");
    ASSERT_EQ(uri.pinned_keys.size(), 2U);
    EXPECT_EQ(uri.pinned_keys[0][0], 0x11);
    EXPECT_EQ(uri.pinned_keys[1][31], 0xff);
    EXPECT_EQ(uri.priority, 255);
    EXPECT_EQ(uri.password, "a b&+=");
    EXPECT_EQ(uri.sni, "front.example");
    EXPECT_EQ(uri.max_backoff, 3690s);
    EXPECT_EQ(uri.identity, "tls://a:1");
    EXPECT_EQ(dial("tcp://a:1?maxbackoff=5s&password=" + std::string(64, 'p')).password.size(), 64U);
}

TEST(PeerUri, KeepsSecretsOutOfWhatIsShown) {
    const PeerUri uri = dial("sockstls://me:p%40ss@proxy:1080/[2001:db8::1]:9001?password=x&priority=1");
    EXPECT_EQ(uri.socks_user + ' ' + uri.socks_password, "me p@ss");
    EXPECT_EQ(format_host_port(uri.address), "proxy:1080");
    EXPECT_EQ(format_host_port(uri.socks_target), "[2001:db8::1]:9001");
    EXPECT_EQ(uri.display, "sockstls://proxy:1080/[2001:db8::1]:9001");
    EXPECT_EQ(uri.masked, "sockstls://***@proxy:1080/[2001:db8::1]:9001?password=***&priority=1");
}

TEST(PeerUri, ARefusalNamesTheFixAndQuotesNothing) {
    struct Mistake {
        std::string text;
        std::string_view fix;
        UriUse use = UriUse::dial;
    };
    const std::vector<Mistake> mistakes{
        {"", "must start with tcp://"},
        {"hunter2:9001", "must start with tcp://"},
        {"http://a:1", "must start with tcp://"},
        {"tcp://a", "port is missing"},
        {"tcp://[::1]", "port is missing"},
        {"tcp://a:0", "1 to 65535"},
        {"tcp://a:65536", "1 to 65535"},
        {"tcp://a:1&password=hunter2", "1 to 65535"},
        {"tcp://:1", "a name or an IP address"},
        {"tcp://::1:9001", "needs brackets"},
        {"tcp://[a]:1", "no IPv6 address"},
        {"tcp://a:1/hunter2", "takes no path"},
        {"ws://a:1/mesh&password=hunter2", "options follow a ?"},
        {"unix:///run/a&password=hunter2", "options follow a ?"},
        {"tcp://me:hunter2@a:1", "?password="},
        {"tcp://a :1", "percent-encode"},
        {"tcp://a:1?password=a#hunter2", "%23"},
        {"tcp://a:1?password=a\nhunter2", "control character"},
        {"tcp://a:1?password=a&hunter2", "%26"},
        {"tcp://a:1?password=hunter2%", "%25"},
        {"tcp://a:1?password=hunter2%4", "%25"},
        {"tcp://a:1?password=" + std::string(65, 'p'), "at most 64"},
        {"tcp://a:1?password=a&password=hunter2", "given twice"},
        {"tcp://a:1?key=abcd", "64 hex digits"},
        {"tcp://a:1?priority=256", "0 to 255"},
        {"tcp://a:1?sni=a/b", "host name"},
        {"tcp://a:1?maxbackoff=4s", "5s or more"},
        {"tcp://a:1?maxbackoff=60", "such as 90s"},
        {"socks://proxy:1080", "peer is missing"},
        {"socks://:hunter2@proxy:1080/a:1", "user name"},
        {"unix://a.sock", "absolute path"},
        {"unix:///a%00b", "absolute path"},
        {"unix:///" + std::string(107, 'a'), "107 bytes"},
        {"wss://a:1", "reverse proxy", UriUse::listen},
        {"socks://a:1/b:2", "cannot listen", UriUse::listen},
        {"tcp://a:1?key=" + std::string(64, '1'), "allowed keys", UriUse::listen},
    };
    for (const Mistake& mistake : mistakes) {
        const auto uri = parse_peer_uri(mistake.text, mistake.use);
        const std::string error = uri ? "accepted " + mistake.text : uri.error();
        EXPECT_TRUE(holds(error, mistake.fix));
        EXPECT_FALSE(holds(error, "hunter2"));
    }
}

}  // namespace
}  // namespace xylem
