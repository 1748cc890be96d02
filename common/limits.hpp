#pragma once

#include <cstddef>

namespace xylem {

// The sizes that shape shared memory. docs/limits.md lists these with all other limits.
inline constexpr std::size_t max_workers = 16;
inline constexpr std::size_t max_ports = 8;
inline constexpr std::size_t max_peers = 4096;  // Tree port 0 is not used.
inline constexpr std::size_t max_lanes = 4096;  // Nor is lane 0.
inline constexpr std::size_t max_sessions = 8192;
inline constexpr std::size_t max_faces = 1024;  // The host interface is one.
inline constexpr std::size_t max_segments = 16;

inline constexpr std::size_t min_host_mtu = 1280;
inline constexpr std::size_t max_host_mtu = 65535;

// The most that a shared port can take: an AF_XDP buffer is one page, less the kernel's and DPDK's headroom.
inline constexpr std::size_t max_shared_port_mtu = 3498;

// A dedicated port is set up for this much if its device allows, so that its TAP's MTU can change at any
// time.
inline constexpr std::size_t max_jumbo_mtu = 9216;

// What a site's packet gains until it is on an IPv6 underlay, under a label: 48 bytes of IPv6 and UDP, 35 for
// the lane and 17 for the session.
inline constexpr std::size_t lane_overhead = 100;

}  // namespace xylem
