#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace xylem {

// Every reason for which a worker drops something. docs/metrics.md explains each.
#define XYLEM_DROP_REASONS(X)   \
    X(not_a_lane_datagram)      \
    X(lane_malformed)           \
    X(lane_unknown_version)     \
    X(lane_unknown_key)         \
    X(lane_forged)              \
    X(lane_replayed)            \
    X(lane_unknown_label)       \
    X(record_malformed)         \
    X(record_unknown)           \
    X(fragment_malformed)       \
    X(reassembly_abandoned)     \
    X(frame_malformed)          \
    X(frame_too_large)          \
    X(no_route)                 \
    X(peer_gone)                \
    X(queue_full)               \
    X(queue_delay)              \
    X(session_malformed)        \
    X(session_unknown_type)     \
    X(session_unknown_key)      \
    X(session_forged)           \
    X(session_replayed)         \
    X(session_not_ready)        \
    X(packet_not_ipv6)          \
    X(packet_wrong_source)      \
    X(packet_wrong_destination) \
    X(packet_too_big)           \
    X(packet_malformed)         \
    X(not_a_member)             \
    X(no_site_route)            \
    X(segment_unknown)          \
    X(segment_malformed)        \
    X(segment_filtered)         \
    X(segment_loop)             \
    X(segment_refused)          \
    X(host_refused)             \
    X(exception_full)           \
    X(port_full)                \
    X(port_refused)             \
    X(no_buffer)                \
    X(handoff_full)             \
    X(rate_limited)             \
    X(control_ring_full)        \
    X(shared_memory_invalid)

enum class DropReason : std::uint8_t {
#define XYLEM_ENUMERATOR(name) name,
    XYLEM_DROP_REASONS(XYLEM_ENUMERATOR)
#undef XYLEM_ENUMERATOR
};

inline constexpr std::array drop_reason_names{
#define XYLEM_NAME(name) std::string_view(#name),
    XYLEM_DROP_REASONS(XYLEM_NAME)
#undef XYLEM_NAME
};

}  // namespace xylem
