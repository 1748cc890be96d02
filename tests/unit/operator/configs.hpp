#pragma once

#include "controlplane/config/config.hpp"
#include "controlplane/config/keys.hpp"
#include "tests/unit/operator/helpers.hpp"

namespace xylem {

inline constexpr std::string_view every_key = R"(profile: edge
name: ams-1
state_dir: state
run_dir: /run/ams/
user: router
log_level: debug
listen: ["tcp://[::]:9001", "tls://[::]:9002?password=hunter2", "unix:///run/a.sock"]
peers:
  - socks://me:hunter2@proxy:1080/peer:9001
  - {uri: "tcp://192.0.2.7:9001?password=hunter2", cost: 7, interface: eth1}
allowed_keys: [00000000000000000000000000000000000000000000000000000000000000Ff]
multicast:
  - {interface: "^eth", beacon: no, listen: false, port: 9003, priority: 2, password: hunter2}
ports: [eth0, {interface: eth1}]
lane: {port: 9100}
host: {interface: mesh0, mtu: 1400}
workers: {cores: "2-3, 6", pin: yes, idle: spin}
queue: {limit: 1 MiB, total: 2MiB, discipline: fq-codel}
lookup: bloom
rekey_interval: 1m30s
session_password: hunter2
nodeinfo: {site: "007", rack: 7, public: true, tags: [a, b]}
nodeinfo_privacy: on
metrics: {listen: "[::1]:9464"}
admin.listen: unix:///run/my%20admin.sock
)";

inline LoadedConfig load(std::string_view text) {
    return parse_config(text, "/etc/x.yaml");
}

inline std::string effective(std::string_view text) {
    return effective_yaml(load(text).config, Secrets::shown);
}

inline std::string refusal(std::string_view text, const std::filesystem::path& file = "x.yaml") {
    try {
        parse_config(text, file);
    } catch (const ConfigError& error) {
        return error.what();
    }
    return "accepted";
}

}  // namespace xylem
