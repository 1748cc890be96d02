#pragma once

#include "common/shm/entries.hpp"
#include "drivers/port/udp_queue.hpp"

// The Ethernet, IP and UDP headers around a lane's datagram.
namespace xylem {

struct UnderlayDatagram {
    Endpoint source;
    ByteView payload;
};

// Checksums are not verified: the tag does that better, and a sender on the same host leaves them unfinished.
std::optional<UnderlayDatagram> parse_underlay(ByteView frame) noexcept;
// For a frame that an UnderlayHeader has finished.
UdpDatagram read_own_underlay(ByteView frame) noexcept;

class UnderlayHeader {
public:
    static constexpr std::size_t ipv4_headers = 42;
    static constexpr std::size_t ipv6_headers = 62;

    UnderlayHeader() = default;
    UnderlayHeader(const LanePath& path, std::uint16_t source_port) noexcept;

    [[nodiscard]] std::size_t size() const noexcept { return size_; }

    // The frame must hold at least 64 bytes. Call write() before, and finish() after, filling in the payload.
    void write(std::uint8_t* frame) const noexcept { put_bytes(frame, bytes_); }
    void finish(std::uint8_t* frame, std::size_t payload_size) const noexcept;

    // IPv6 wants a UDP checksum, which finish() leaves to the port or to this.
    [[nodiscard]] bool needs_checksum() const noexcept { return size_ > ipv4_headers; }
    static void add_checksum(ByteSpan frame) noexcept;

private:
    std::array<std::uint8_t, 64> bytes_{};
    std::uint8_t size_ = 0;
    std::uint16_t ipv4_sum_ = 0;  // Of the header without its length.
};

}  // namespace xylem
