#pragma once

#include "dataplane/packet/offload.hpp"
#include "dataplane/packet/pool.hpp"

namespace xylem {

// GRO: consecutive TCP segments or UDP datagrams of one flow, which the kernel can take as one packet. The
// rules are those of its own GRO: nothing may differ that segmenting would not restore.
class GroPacket {
public:
    static constexpr std::size_t max_tcp_segments = 128;
    static constexpr std::size_t max_datagrams = 64;  // UDP_MAX_SEGMENTS in Linux 6.2.

    GroPacket() = default;
    // Any packet can stand alone. `l4` is its l4_header_of(), or empty to keep it so.
    GroPacket(Packet* first, const L4Header& l4) noexcept;

    // Both only if the first packet has an L4 header.
    [[nodiscard]] bool has_addresses_of(const Packet& packet) const noexcept;
    [[nodiscard]] bool has_flow_of(const Packet& packet, const L4Header& l4) const noexcept;
    // For a packet of its flow. False if that does not follow the last.
    [[nodiscard]] bool append(Packet* packet) noexcept;

    // Makes the first packet's headers those of the whole. The others have lost theirs.
    TunHeader finish() noexcept;
    // It finishes first.
    bool write_to(int fd) noexcept;

    PacketList packets;
    std::size_t count = 0;

private:
    [[nodiscard]] bool continues_ip(const Packet& next) const noexcept;
    [[nodiscard]] bool continues_tcp(const Packet& next) const noexcept;

    L4Header l4_;
    std::size_t size_ = 0;  // As one packet.
    bool is_open_ = false;
};

struct GroCounts {
    std::size_t written = 0;
    std::size_t coalesced = 0;  // Of those written.
    std::size_t refused = 0;
};

// Writes them to a TUN or a TAP, coalesced where they can be, and releases them. Each flow keeps its order.
GroCounts write_coalesced(int fd, bool has_udp_gso, PacketList& packets, PacketPool& pool) noexcept;

}  // namespace xylem
