#pragma once

#include <net/if.h>
#include <sys/types.h>

#include <vector>

#include "common/key.hpp"
#include "common/limits.hpp"
#include "common/log.hpp"
#include "common/time.hpp"

namespace xylem {

enum class QueueDiscipline : std::uint8_t { fq_codel, oldest_per_byte };
enum class HugePages : std::uint8_t { off, if_free, on };

inline constexpr std::size_t max_device_size = 255;
inline constexpr std::size_t max_memif_path = 107;
inline constexpr std::size_t max_port_reason = 511;

// In place of an interface: the socket port that is bound to none, and serves every route.
inline constexpr std::string_view wildcard_port = "auto";

// A device is a PCI address or a virtual device such as net_pcap0, then perhaps its driver's arguments.
inline std::string_view device_name(std::string_view device) noexcept {
    return device.substr(0, device.find(','));
}
inline bool is_pci_device(std::string_view device) noexcept {
    return device_name(device).find(':') != std::string_view::npos;
}

struct PortSetup {
    std::array<char, IF_NAMESIZE> interface{};
    unsigned index = 0;
    std::array<char, max_device_size + 1> device{};  // Empty unless the port is dedicated.
    int tap = -1;                                    // Inherited and non-blocking. Dataplane only.
    bool is_socket = false;
    bool needs_zero_copy = false;                    // Without it, a shared port must fail to open.
    std::array<char, max_port_reason + 1> reason{};  // Why it is of this kind, for `xylem status`.

    [[nodiscard]] bool is_dedicated() const noexcept { return device[0] != 0; }
    [[nodiscard]] bool is_wildcard() const noexcept { return interface.data() == wildcard_port; }
};

struct SegmentSetup {
    std::uint64_t id = 0;  // 0: the number is free.
    std::size_t mtu = 0;
    std::array<char, max_device_size + 1> device{};  // Empty for a TAP.
    int tap = -1;                                    // Inherited and non-blocking. Dataplane only.
    bool has_udp_gso = false;                        // The TAP takes UDP GSO packets.
};

struct WorkerSetup {
    int core = -1;  // -1: not pinned.
    // Inherited descriptors, all non-blocking.
    int worker_bell = -1;
    int stream_bell = -1;
    int host_queue = -1;  // One queue of the TUN. -1: there is none. Dataplane only.
};

// What the supervisor tells both planes when it starts them, and again at a reload. It holds no secret.
struct PlaneSetup {
    PublicKey key{};
    std::uint64_t dataplane_start = 0;  // Not 0, and different for every start of the dataplane.
    uid_t user = 0;
    gid_t group = 0;
    LogLevel log_level = LogLevel::info;
    int shared_memory = -1;
    int control_bell = -1;

    std::size_t worker_count = 1;
    std::array<WorkerSetup, max_workers> workers{};
    bool spin = false;
    HugePages huge_pages = HugePages::off;

    std::size_t port_count = 0;
    std::array<PortSetup, max_ports> ports{};
    std::uint16_t lane_port = 0;

    std::array<char, max_memif_path + 1> host_memif{};  // A socket, in place of the TUN.
    bool host_has_udp_gso = false;                      // The TUN takes UDP GSO packets.
    std::size_t max_packet = max_host_mtu;  // A larger one from a session is answered with Packet Too Big.
    std::size_t queue_limit = 4 << 20;
    std::size_t queue_total = 32 << 20;
    QueueDiscipline discipline = QueueDiscipline::fq_codel;
    Duration rekey_interval = 2min;

    std::size_t max_routes = 0;  // 0: there is no group.
    int fib_bell = -1;
    std::array<SegmentSetup, max_segments> segments{};

    [[nodiscard]] std::vector<std::uint64_t> segment_ids() const {
        std::vector<std::uint64_t> ids;
        ids.reserve(segments.size());
        for (const SegmentSetup& segment : segments) {
            ids.push_back(segment.id);
        }
        return ids;
    }
};

}  // namespace xylem
