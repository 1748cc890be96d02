#pragma once

#include "dataplane/packet/l4.hpp"
#include "drivers/tun/tun.hpp"

// What a TunHeader asks of a network card. TCP and UDP cross a TUN or a TAP in GSO packets of up to 64 KiB.
// They cross the mesh in segments (gso.hpp, gro.hpp), but TCP also whole where SessionTx::may_use_tso()
// allows.
namespace xylem {

// Completes the checksum that `header` asks for. False if the header does not fit the packet.
bool finish_checksum(const TunHeader& header, ByteSpan packet) noexcept;

// For a GSO packet in which l4_header_of() finds a header. Its first segment will do.
TunHeader gso_header(ByteView packet, std::uint16_t gso_size, std::size_t ip_start = 0) noexcept;

}  // namespace xylem
