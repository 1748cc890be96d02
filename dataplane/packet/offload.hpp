#pragma once

#include "dataplane/packet/packet.hpp"
#include "drivers/tun/tun.hpp"

// What a network card would do for the kernel: TCP crosses the host interface in pieces of up to 64 KiB,
// and the mesh in packets of the interface's MTU.
namespace xylem {

// Completes the checksum that `header` asks for. False if the header does not fit the packet.
bool finish_checksum(const TunHeader& header, ByteSpan packet) noexcept;

// `ip_start` is 0 for a packet, and for an Ethernet frame what ip_start_of() gives.

// For a large packet that is_tcp().
TunHeader tso_header(ByteView packet, std::uint16_t segment_size, std::size_t ip_start = 0) noexcept;
// Whether it is_tcp(), and of the size that its IP header says.
bool is_whole_tcp(ByteView packet, std::size_t ip_start = 0) noexcept;

// Cuts a large TCP packet from the kernel into segments.
class Segmenter {
public:
    // The packet must outlive it.
    Segmenter(const TunHeader& header, ByteView packet, std::size_t ip_start = 0) noexcept;

    // 0 when there is no more, and from the start if the header does not fit the packet.
    [[nodiscard]] std::size_t next_size() const noexcept;
    void write_next(std::uint8_t* to) noexcept;

private:
    ByteView packet_;
    std::size_t ip_start_;
    std::size_t tcp_start_;
    std::size_t segment_size_;
    std::size_t headers_size_ = 0;
    std::size_t done_;  // How far into the packet.
};

// Consecutive TCP segments of one connection, which the kernel can take as one packet.
class GroPacket {
public:
    static constexpr std::size_t max_packets = 128;

    // Without options or extension headers in front of TCP.
    static bool is_tcp(ByteView packet, std::size_t ip_start = 0) noexcept;

    GroPacket() = default;
    // Any packet makes a run of one.
    explicit GroPacket(Packet* first) noexcept;

    // Both only for a packet that is_tcp(), in a run whose first is too.
    [[nodiscard]] bool is_same_connection(ByteView packet, std::size_t ip_start = 0) const noexcept;
    // False if the packet does not continue the run.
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

// Writes them to a TUN or a TAP, joined where they can be. `done` gets each run, and whether it was taken.
template <typename Done>
void write_coalesced(int fd, PacketList& packets, Done done) noexcept {
    constexpr std::size_t max_open_runs = 8;
    std::array<GroPacket, max_open_runs> runs;
    std::size_t started = 0;
    const auto open = [&] { return std::span(runs).first(std::min(started, runs.size())); };
    const auto write = [&](GroPacket run) { done(run, run.write_to(fd)); };
    while (Packet* packet = packets.pop()) {
        if (!GroPacket::is_tcp(packet->bytes(), packet->ip_start)) {
            write(GroPacket(packet));
            continue;
        }
        const auto run = std::ranges::find_if(open(), [&](const GroPacket& each) {
            return each.is_same_connection(packet->bytes(), packet->ip_start);
        });
        if (run == open().end()) {
            if (const GroPacket oldest = std::exchange(runs[started++ % runs.size()], GroPacket(packet));
                oldest.count != 0) {
                write(oldest);
            }
        } else if (!run->append(packet)) {
            write(std::exchange(*run, GroPacket(packet)));
        }
    }
    std::ranges::for_each(open(), write);
}

}  // namespace xylem
