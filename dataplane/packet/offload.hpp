#pragma once

#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/pool.hpp"
#include "drivers/tun/tun.hpp"

// What a network card would do for the kernel: checksums, TSO and GRO. TCP crosses a TUN or a TAP in packets
// of up to 64 KiB, and the mesh in segments of the interface's MTU, or whole where SessionTx::may_use_tso()
// allows.
namespace xylem {

struct TunPacket {
    TunHeader header;
    ByteSpan bytes;
};

// From a TUN or a TAP. Empty if nothing waits.
std::optional<TunPacket> read_from_tun(int fd, ByteSpan buffer) noexcept;

// Completes the checksum that `header` asks for. False if the header does not fit the packet.
bool finish_checksum(const TunHeader& header, ByteSpan packet) noexcept;

// `ip_start` is 0 for a packet, and for an Ethernet frame what ip_start_of() gives.

// For a large packet that is_tcp().
TunHeader tso_header(ByteView packet, std::uint16_t gso_size, std::size_t ip_start = 0) noexcept;
// Whether it is_tcp(), and of the size that its IP header says.
bool is_whole_tcp(ByteView packet, std::size_t ip_start = 0) noexcept;

// TSO: cuts a large TCP packet into segments.
class TsoSplitter {
public:
    // The packet must outlive it.
    TsoSplitter(const TunHeader& header, ByteView packet, std::size_t ip_start = 0) noexcept;

    // 0 when there is no more, and from the start if the header does not fit the packet.
    [[nodiscard]] std::size_t next_size() const noexcept;
    void write_next(std::uint8_t* to) noexcept;

    // Hands each segment to `take`, and counts the large packet as cut, or as dropped if memory runs out.
    // Returns how many it made.
    template <typename Take>
    std::size_t cut(PacketPool& pool, WorkerStats& stats, std::size_t headroom, Take take) noexcept {
        std::size_t count = 0;
        for (Packet* segment = nullptr;
             next_size() != 0 && (segment = pool.allocate(next_size(), headroom)) != nullptr; ++count) {
            write_next(segment->data);
            take(segment);
        }
        stats.made[Made::piece].add(count);
        (next_size() == 0 ? stats.consumed[Consumed::cut] : stats.drops[DropReason::no_buffer]).add();
        return count;
    }

private:
    ByteView packet_;
    std::size_t ip_start_;
    std::size_t tcp_start_;
    std::size_t gso_size_;
    std::size_t headers_size_ = 0;
    std::size_t done_;  // How far into the packet.
};

// GRO: consecutive TCP segments of one connection, which the kernel can take as one packet.
class GroPacket {
public:
    static constexpr std::size_t max_packets = 128;

    // Without options or extension headers in front of TCP.
    static bool is_tcp(ByteView packet, std::size_t ip_start = 0) noexcept;

    GroPacket() = default;
    // Any packet can stand alone.
    explicit GroPacket(Packet* first) noexcept;

    // Both only for a packet that is_tcp(), if the first is too.
    [[nodiscard]] bool is_same_connection(ByteView packet, std::size_t ip_start = 0) const noexcept;
    // False if the packet does not follow the last.
    [[nodiscard]] bool append(Packet* packet) noexcept;

    // Makes the first packet's headers those of the whole. The others have lost theirs.
    TunHeader finish() noexcept;
    // It finishes first.
    bool write_to(int fd) noexcept;

    PacketList packets;
    std::size_t count = 0;

private:
    std::size_t tcp_start_ = 0;
    std::size_t headers_size_ = 0;
    std::size_t size_ = 0;  // As one packet.
    bool is_open_ = false;
};

// Writes them to a TUN or a TAP, coalesced where they can be, and releases them. `done` gets the number of
// packets in each write, and whether the kernel took it.
template <typename Done>
void write_coalesced(int fd, PacketList& packets, PacketPool& pool, Done done) noexcept {
    constexpr std::size_t max_connections = 8;
    std::array<GroPacket, max_connections> held;
    std::size_t started = 0;
    const auto open = [&] { return std::span(held).first(std::min(started, held.size())); };
    const auto write = [&](GroPacket whole) {
        done(whole.count, whole.write_to(fd));
        while (Packet* packet = whole.packets.pop()) {
            pool.release(packet);
        }
    };
    while (Packet* packet = packets.pop()) {
        if (!GroPacket::is_tcp(packet->bytes(), packet->ip_start)) {
            write(GroPacket(packet));
            continue;
        }
        const auto same = std::ranges::find_if(open(), [&](const GroPacket& each) {
            return each.is_same_connection(packet->bytes(), packet->ip_start);
        });
        if (same == open().end()) {
            if (const GroPacket oldest = std::exchange(held[started++ % held.size()], GroPacket(packet));
                oldest.count != 0) {
                write(oldest);
            }
        } else if (!same->append(packet)) {
            write(std::exchange(*same, GroPacket(packet)));
        }
    }
    std::ranges::for_each(open(), write);
}

}  // namespace xylem
