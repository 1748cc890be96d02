#pragma once

#include <filesystem>

#include "common/bytes.hpp"
#include "drivers/reticulum/lora.hpp"
#include "drivers/stream/peer_uri.hpp"

// What the config, the drivers and the protocol core of Reticulum share.
namespace xylem::rns {

// Of an identity, a destination or a link.
using Hash = std::array<std::uint8_t, 16>;
using InterfaceId = std::uint64_t;  // From 1, and never used again.

inline constexpr std::size_t base_mtu = 500;
inline constexpr std::size_t max_code_size = 64;

// `local` is a program on this machine, and cannot be configured.
enum class InterfaceType : std::uint8_t { tcp_server, tcp_client, udp, serial, kiss, rnode, mesh, local };
inline constexpr std::array<std::string_view, 8> interface_type_names{
    "tcp_server", "tcp_client", "udp", "serial", "kiss", "rnode", "mesh", "local"};

enum class Mode : std::uint8_t { full, point_to_point, access_point, roaming, boundary, gateway, internal };
inline constexpr std::array<std::string_view, 7> mode_names{
    "full", "point_to_point", "access_point", "roaming", "boundary", "gateway", "internal"};

enum class Parity : std::uint8_t { none, even, odd };

// Shares, such as announce_cap, are in hundredths of a percent.
struct InterfaceConfig : LoraSettings {
    std::string name;
    InterfaceType type = InterfaceType::local;
    Mode mode = Mode::full;
    bool outgoing = true;
    std::optional<std::uint64_t> bitrate;
    unsigned gravity = 0;

    std::string network_name;
    std::string passphrase;
    std::optional<std::uint64_t> ifac_size;  // In bits.

    unsigned announce_cap = 200;
    std::optional<Duration> announce_rate_target = 1h;
    unsigned announce_rate_grace = 5;
    Duration announce_rate_penalty{};
    bool ingress_control = true;
    bool recursive_prs = false;
    bool announces_from_internal = true;
    bool announces_to_internal = false;

    HostPort listen;
    HostPort target;
    bool kiss_framing = false;

    std::filesystem::path device;
    unsigned speed = 9600;
    Parity parity = Parity::none;
    unsigned stopbits = 1;

    Duration preamble = 350ms;
    Duration txtail = 20ms;
    Duration slottime = 20ms;
    unsigned persistence = 64;
    bool flow_control = false;
    std::string id_callsign;
    Duration id_interval = 10min;
    std::optional<unsigned> airtime_limit;
    std::optional<unsigned> airtime_limit_short;

    [[nodiscard]] bool is_device() const noexcept {
        return type >= InterfaceType::serial && type <= InterfaceType::rnode;
    }
    [[nodiscard]] double bits_per_second() const noexcept;
    // Without the access code.
    [[nodiscard]] std::size_t mtu() const noexcept;
    // Whether a link over it may agree on more than the base MTU.
    [[nodiscard]] bool is_mtu_capable() const noexcept { return !is_device() && type != InterfaceType::udp; }
    // 0 without an access code.
    [[nodiscard]] std::size_t code_size() const noexcept;

    bool operator==(const InterfaceConfig&) const = default;
};

struct Settings {
    bool transport = true;
    bool respond_to_probes = true;
    bool stamps = true;
    bool share_instance = false;
    std::string instance_name = "default";
    std::string rpc_key;  // In hex. Empty: the hash of the identity file.
    std::vector<InterfaceConfig> interfaces;

    bool operator==(const Settings&) const = default;
};

// How well a radio heard a packet.
struct Signal {
    int rssi = 0;  // dBm.
    float snr = 0;
};

}  // namespace xylem::rns
