// What an operator writes: configs, the configs of stock programs, URIs, quantities, keys and JSON requests.
#include <fmt/core.h>

#include "controlplane/cli/import/import.hpp"
#include "controlplane/config/config.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/config/units.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/service/json_framer.hpp"
#include "tests/fuzz/script.hpp"
#include "tests/fuzz/stand_ins.hpp"

namespace xylem::fuzz::operators {
namespace {

enum class Kind : std::uint8_t { config, yggdrasil, rnsd, uri, quantity, key, json, count };

const std::filesystem::path file = "/nonexistent/xylem.yaml";

// The supervisor hands a config to the control plane as text.
void read_config(std::string_view text) {
    LoadedConfig loaded;
    try {
        loaded = parse_config(text, file);
    } catch (const ConfigError&) {
        return;
    }
    const std::string handed = effective_yaml(loaded.config, Secrets::shown);
    require(effective_yaml(read_effective_config(handed), Secrets::shown) == handed,
            "the control plane gets the config that the supervisor read");
    require(!explained_json(loaded).empty(), "a config can be shown");
}

void read_import(decltype(import_rnsd) importer, std::string_view text) {
    Import imported;
    try {
        imported = importer(text, file, "/nonexistent");
    } catch (const ConfigError&) {
        return;
    }
    parse_config(imported.yaml, file);  // It throws unless the result passes `xylem check`.
}

void read_uri(std::string_view text) {
    for (const UriUse use : {UriUse::dial, UriUse::listen}) {
        if (const auto uri = parse_peer_uri(text, use)) {
            require(parse_peer_uri(uri->text, use) == uri, "a URI's text gives that URI");
        }
    }
}

void read_quantity(std::string_view text) {
    if (const auto size = parse_size(text)) {
        require(parse_size(format_size(*size)) == size, "a size is shown exactly");
    }
    if (const auto duration = parse_duration(text)) {
        require(parse_duration(format_duration(*duration)) == duration, "a duration is shown exactly");
    }
    if (const auto rate = parse_rate(text)) {
        require(parse_rate(format_rate(*rate)) == rate, "a rate is shown exactly");
    }
    for (const Measure measure : {Measure::frequency, Measure::power, Measure::share, Measure::rate}) {
        if (const auto amount = parse_quantity(text, measure)) {
            require(parse_quantity(format_quantity(*amount, measure), measure) == amount,
                    "a quantity is shown exactly");
        }
    }
    if (const auto prefix = parse_prefix(text)) {
        require(parse_prefix(format_prefix(*prefix)) == prefix, "a prefix is shown exactly");
    }
    require(is_utf8(printable(text)), "printable text is UTF-8");
}

void read_json(std::string_view text) {
    JsonFramer framer;
    std::size_t given = 0;
    for (std::size_t at = 0; at < text.size(); at += 7) {
        framer.append(text.substr(at, 7));
        while (const auto value = framer.next()) {
            given = text.find(*value, given);
            require(given != std::string_view::npos && !value->empty(),
                    "values are cut from the stream in order");
            given += value->size();
        }
    }
}

void run(ByteView input) {
    const NoFiles no_files;
    for (const auto& [kind, body] : steps_of<Kind>(input)) {
        const std::string_view text = text_of(body);
        switch (kind) {
            case Kind::config:
                return read_config(text);
            case Kind::yggdrasil:
            case Kind::rnsd:
                return read_import(is_rnsd_config(text) ? import_rnsd : import_yggdrasil, text);
            case Kind::uri:
                return read_uri(text);
            case Kind::quantity:
                return read_quantity(text);
            case Kind::key:
                return static_cast<void>(parse_key_pem(text));
            default:
                return read_json(text);
        }
    }
}

std::vector<Bytes> seeds() {
    const std::string key(64, '1');
    const std::vector<std::string> configs{
        "profile: edge\nname: \"a b\"\nstate_dir: state\nrun_dir: /run/x\nuser: nobody\n",
        "listen: ['tcp://[::]:1', rns://]\npeers:\n  - {uri: 'tls://a.example:2', rate: 1 Mbit/s, cost: 3}\n",
        "ports: [auto, {interface: eth1, mode: auto}, {interface: eth2, socket: true}]\n",
        "ports: [{interface: eth0}, {device: '0000:3b:00.0', interface: w}]\nlane: {port: 9}\n",
        "host: {interface: x0, mtu: auto}\nworkers: {cores: [2, 3], idle: spin}\nlookup: dht\n",
        "queue:\n  limit: &a 4 MiB\n  total: *a\nmetrics.listen: '127.0.0.1:9464'\n",
        "nodeinfo: {a: [1, 2.5, true, null, 'x'], b: {c: d}}\nmulticast: [{regex: 'eth.*', port: 1}]\n",
        ("group: {password: p, routing: [link_state], announce: [10.1.0.0/16]}\nsegments: [{name: b, "
         "interface: b}]"),
        "routes: [{prefix: 'fd00::/48', via: '" + key + "', cost: 10}]\nallowed_keys: ['" + key + "']\n",
        ("reticulum:\n interfaces:\n  - {name: a, type: tcp_client, target: 'h:1', passphrase: p}\n"
         "  - {name: b, type: kiss, device: /d, speed: 9600, preamble: 150ms, mode: boundary}\n"),
        ("reticulum:\n interfaces:\n  - {name: r, type: rnode, device: /d, frequency: 867.2 MHz, bandwidth: "
         "125 kHz,"
         " spreading_factor: 8, coding_rate: 5, tx_power: 7 dBm, airtime_limit: 1%}\n"),
        std::string("\xff\xfen\0a\0m\0e\0:\0 \0x\0", 16),
        effective_yaml(Config(), Secrets::shown)};
    const std::vector<std::string> yggdrasil{
        "{\n # a\n PrivateKey: " + key + key +
            "\n Peers: [\n tls://a.example:1\n ]\n Listen: [\"tcp://[::]:2\"]\n}",
        R"({"InterfacePeers": {"e": ["tcp://b:1"]}, "IfName": "auto", "IfMTU": 65535, "AdminListen": "none"})",
        "MulticastInterfaces: [{Regex: \".*\", Beacon: true, Port: 0, Priority: 1, Password: \"\\u00e9\"}]\n"
        "/* b */ NodeInfo: {a: 1.5e3, b:\n'''\nc\n'''\n}\nNodeInfoPrivacy: false\nPrivateKeyPath: k\n"
        "AllowedPublicKeys: [\"" +
            key + "\"]\nGroupPassword: p\n"};
    const std::string rnsd_head =
        "[reticulum]\nenable_transport = Yes\n[logging]\nloglevel = 4\n[interfaces]\n";
    std::vector<std::string> rnsd;
    for (const char* rest :
         {"TCPServerInterface\nlisten_ip = ::\nlisten_port = 1\nmode = gw # a\npassphrase = \"b\"\n",
          "TCPClientInterface\ntarget_host = h\ntarget_port = 1\nannounce_rate_target = 600\n",
          "UDPInterface\nlisten_ip = 0.0.0.0\nlisten_port = 1\nforward_ip = 192.0.2.1\nforward_port = 1\n",
          "KISSInterface\nport = /d\nspeed = 9600\nparity = none\npreamble = 150\nid_callsign = A\n",
          ("RNodeInterface\nport = /d\nfrequency = 867200000\nbandwidth = 125000\ntxpower = 7\n"
           "spreadingfactor = 8\ncodingrate = 6\nairtime_limit_long = 1.5\n")}) {
        rnsd.push_back(rnsd_head + "[[A]]\nenabled = yes\ntype = " + rest);
    }
    const std::vector<std::pair<Kind, std::vector<std::string>>> texts{
        {Kind::config, configs},
        {Kind::yggdrasil, yggdrasil},
        {Kind::rnsd, rnsd},
        {Kind::uri,
         {"tls://[fe80::1%25e]:1?password=a%20b&priority=1&sni=s&maxbackoff=1m&key=" + key, "unix:///a/b",
          "sockstls://u:p@a:1/b:2", "wss://a:1/p?origin=*", "rns://" + key.substr(32)}},
        {Kind::quantity,
         {"1.5 MiB", "1m30s", "100 Mbit/s", "867.2 MHz", "7 dBm", "1.5%", "10.0.0.0/8", "fd::/16"}},
        {Kind::key,
         {fmt::format("-----BEGIN {0}-----\nMC4CAQAwBQYDK2VwBCIEI{1}\n-----END {0}-----\n", "PRIVATE KEY",
                      std::string(43, 'A'))}},
        {Kind::json, {"{\"a\": [1, \"}\\\"\"]} [2]\nnull\n"}}};
    std::vector<Bytes> all;
    for (const auto& [kind, each] : texts) {
        for (const std::string& text : each) {
            all.push_back(concat({octets(kind), bytes_of(text)}));
        }
    }
    return all;
}

}  // namespace
}  // namespace xylem::fuzz::operators

const xylem::fuzz::Target xylem::fuzz::operator_target{"operator", operators::run, operators::seeds};
