#pragma once

#include "dataplane/port/datagram.hpp"

// The Ethernet, IP and UDP headers around a lane's datagram.
namespace xylem {

// Checksums are not verified: the tag does that better, and a sender on the same host leaves them unfinished.
[[nodiscard]] bool parse_underlay(ByteView frame, RxDatagram& datagram) noexcept;

// Writes the first header_size_for(path.remote) bytes of the frame. The rest of it is the payload.
void write_underlay(ByteSpan frame, const LanePath& path, std::uint16_t source_port) noexcept;

// UDP over IPv6 needs one, from the device or from this. Over IPv4 it may go without.
void add_udp_checksum(ByteSpan frame) noexcept;

}  // namespace xylem
