#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/failure.hpp"
#include "common/group.hpp"
#include "common/key.hpp"
#include "common/log.hpp"
#include "common/plane_setup.hpp"
#include "common/wire/features.hpp"
#include "controlplane/mesh/lookup/method.hpp"
#include "drivers/reticulum/interface_config.hpp"
#include "drivers/stream/peer_uri.hpp"

namespace xylem {

inline constexpr std::size_t max_nodeinfo_size = 16384;
inline constexpr std::uint32_t max_peer_cost = 65535;

// Where a service listens: a UNIX socket if `path` is set, else TCP.
struct ServiceAddress {
    std::string host;
    std::uint16_t port = 0;
    std::string path;
};

ServiceAddress service_address_of(const PeerUri& listener);

enum class PortMode : std::uint8_t { automatic, xdp, socket };

struct PortConfig {
    std::string interface;  // Or `wildcard_port`.
    std::string device;     // Empty unless the port is dedicated, and then the mode means nothing.
    PortMode mode = PortMode::xdp;
    bool socket = false;  // Another way to write that mode. Once the config is read, the two agree.

    [[nodiscard]] bool is_dedicated() const noexcept { return !device.empty(); }
    [[nodiscard]] bool is_wildcard() const noexcept { return interface == wildcard_port; }
};

enum class IdleMode : std::uint8_t { sleep, spin };

// The config as it takes effect: these defaults, then the profile, then the file. keys.cpp names each key.
struct Config {
    std::string profile = "vps";
    std::string name;  // The machine's host name unless it is set.
    std::filesystem::path state_dir = "/var/lib/xylem";
    std::filesystem::path run_dir = "/run/xylem";
    std::optional<std::string> user;  // Empty: xylem, else nobody.
    LogLevel log_level = LogLevel::info;

    std::vector<PeerUri> listen;  // Neither list holds a quic:// entry: those became warnings.
    std::vector<PeerConfig> peers;
    std::vector<PublicKey> allowed_keys;
    std::vector<MulticastConfig> multicast;

    std::vector<PortConfig> ports;
    std::uint16_t lane_port = 9001;
    LaneCover lane_cover = LaneCover::headers;
    std::optional<std::string> host_interface = "xylem0";
    std::optional<std::size_t> host_mtu;              // Empty: auto.
    std::optional<std::filesystem::path> host_memif;  // If set, there is no TUN.

    std::vector<unsigned> cores;  // Empty: one worker.
    bool pin = false;             // Whether to pin that one worker. Named cores are always pinned.
    IdleMode idle = IdleMode::sleep;
    std::optional<bool> huge_pages = false;  // Empty: if enough are free.
    std::size_t queue_limit = 4 << 20;
    std::size_t queue_total = 32 << 20;
    QueueDiscipline queue_discipline = QueueDiscipline::fq_codel;

    LookupMethod lookup = LookupMethod::automatic;
    bool dht = true;
    std::vector<PublicKey> dht_seeds;
    Duration rekey_interval = 2min;
    std::string session_password;
    std::string nodeinfo = "{}";  // A JSON object, compact.
    bool nodeinfo_privacy = false;

    GroupSettings group;
    std::optional<std::filesystem::path> group_password_file;  // Read by the supervisor.
    rns::Settings reticulum;

    std::optional<ServiceAddress> metrics_listen;
    std::optional<ServiceAddress> admin_listen;

    [[nodiscard]] std::filesystem::path key_file() const { return state_dir / "key.pem"; }
    [[nodiscard]] std::filesystem::path control_socket() const { return run_dir / "control.sock"; }
    [[nodiscard]] std::filesystem::path reticulum_socket() const { return run_dir / "reticulum.sock"; }
    [[nodiscard]] std::filesystem::path reticulum_identity_file() const {
        return state_dir / "transport_identity";
    }
    [[nodiscard]] bool has_group() const noexcept { return group.is_on() || group_password_file; }
    // The host interface and the segments' TAPs. What is sent there enters the mesh.
    [[nodiscard]] bool makes_interface(std::string_view interface) const noexcept;
    [[nodiscard]] bool listens_on_reticulum() const noexcept;
    [[nodiscard]] bool uses_reticulum() const noexcept;
};

// "<file>:<line>: <key>: <what is wrong, and the fix>". It never quotes a password.
class ConfigError : public Failure {
public:
    ConfigError(const std::string& where, const std::string& problem)
        : Failure(where + ": " + problem), problem_start_(where.size() + 2) {}

    // Without file, line and key.
    [[nodiscard]] std::string_view problem() const noexcept { return what() + problem_start_; }

private:
    std::size_t problem_start_;
};

struct LoadedConfig {
    Config config;
    std::vector<std::string> warnings;  // In the form of a ConfigError.
    // By key, unless it has its default: "profile <name>" or "<file>:<line>".
    std::map<std::string, std::string, std::less<>> origins;
};

LoadedConfig load_config(const std::filesystem::path& file);
// `file` is named in messages, and relative paths start from its directory.
LoadedConfig parse_config(std::string_view content, const std::filesystem::path& file);

// Moves the content of group.password_file into group.password.
void read_group_password(Config& config);

enum class Secrets : std::uint8_t { masked, shown };

// Every key with its value.
std::string effective_yaml(const Config& config, Secrets secrets);
std::string effective_json(const Config& config, Secrets secrets);
// With secrets masked, and where each value came from: as a comment, or as {key: {value, origin}}.
std::string explained_yaml(const LoadedConfig& loaded);
std::string explained_json(const LoadedConfig& loaded);
// Takes back effective_yaml(config, Secrets::shown), and opens no file.
Config read_effective_config(std::string_view yaml);

}  // namespace xylem
