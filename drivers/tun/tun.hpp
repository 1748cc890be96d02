#pragma once

#include <string>
#include <vector>

#include "common/address.hpp"
#include "common/bytes.hpp"
#include "common/descriptor.hpp"

namespace xylem {

// In front of every packet on the TUN. It is the kernel's virtio_net_hdr, whose own header is not valid C++.
struct TunHeader {
    static constexpr std::uint8_t needs_checksum = 1;
    static constexpr std::uint8_t tcp_over_ipv4 = 1;
    static constexpr std::uint8_t tcp_over_ipv6 = 4;
    static constexpr std::uint8_t udp = 5;  // GSO_UDP_L4, over either family.

    std::uint8_t flags = 0;
    std::uint8_t gso_type = 0;
    std::uint16_t headers_size = 0;
    std::uint16_t gso_size = 0;
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;  // From checksum_start.
};
static_assert(sizeof(TunHeader) == 10);

// Makes the host interface, up and with `address`/7, and returns its non-blocking queues. The kernel leaves
// checksums and TCP segmentation to whoever reads them. It goes when the last of them is closed. Throws
// InUse if the name is taken.
std::vector<Descriptor> create_tun(const std::string& name, std::size_t queues, std::size_t mtu,
                                   const Ipv6Address& address);

// Makes a TAP, or takes up a persistent one of the operator's, and brings it up. Throws InUse if the name is
// another interface's.
Descriptor create_tap(const std::string& name);

// The same for a segment. Its frames come behind a TunHeader, as packets do on the host interface.
Descriptor create_segment_tap(const std::string& name, std::size_t mtu);

// Has the kernel leave UDP segmentation, too, to the reader of a TUN or a segment's TAP. If it can, it also
// takes UDP GSO packets. Before Linux 6.2 this returns false, and changes nothing.
bool enable_udp_gso(int queue) noexcept;

// An interface without an IPv4 address borrows any other's, as the source of what the host sends there.
// False, with errno set, if it fails.
bool change_ipv4_address(const std::string& name, ByteView address, bool adds);

// False, with errno set, if it fails.
bool set_interface_mtu(const std::string& name, std::size_t mtu);

// This needs no privilege.
void set_tap_carrier(int tap, bool on) noexcept;
void set_tap_address(int tap, const std::array<std::uint8_t, 6>& mac);

}  // namespace xylem
