#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string_view>

namespace xylem {

// Written by one thread and read by any, so adding needs no locked instruction.
class Counter {
public:
    void add(std::uint64_t amount = 1) noexcept { set(get() + amount); }
    void set(std::uint64_t value) noexcept { value_.store(value, std::memory_order_relaxed); }
    [[nodiscard]] std::uint64_t get() const noexcept { return value_.load(std::memory_order_relaxed); }

private:
    std::atomic<std::uint64_t> value_{};
};

// Every reason for which a worker drops something. docs/metrics.md explains each.
#define XYLEM_DROP_REASONS(X)   \
    X(not_a_lane_datagram)      \
    X(lane_malformed)           \
    X(lane_unknown_version)     \
    X(lane_unknown_key)         \
    X(lane_forged)              \
    X(lane_replayed)            \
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

struct WorkerCounters {
    Counter lane_rx_datagrams;
    Counter lane_tx_datagrams;
    Counter lane_rx_bytes;
    Counter lane_tx_bytes;
    Counter lane_tx_frames;
    Counter lane_tx_fragments;
    Counter lane_failures;
    Counter stream_rx_frames;
    Counter stream_tx_frames;
    Counter forwarded_frames;
    Counter stock_path_switches;
    Counter host_rx_packets;
    Counter host_tx_packets;
    Counter host_segmented;
    Counter host_coalesced;
    Counter host_tso_packets;
    Counter flow_moves;
    Counter queued_bytes;
    Counter flow_overflows;
    Counter source_routed_frames;
    Counter source_route_fallbacks;
    Counter segment_rx_frames;
    Counter segment_tx_frames;
    Counter segment_floods;
    Counter mac_moves;
    Counter mac_overflows;
    std::array<Counter, drop_reason_names.size()> drops;

    void count_drop(DropReason reason) noexcept { drops[static_cast<std::size_t>(reason)].add(); }
};

// One worker's share of one peer's lane. Zeroed when the entry changes hands.
struct PeerCounters {
    Counter rx_bytes;
    Counter tx_bytes;
    Counter rx_datagrams;
    Counter rx_skipped;  // Counters that a later datagram jumped over: lost, or yet to come.
    Counter rx_late;     // Those that came after all.
    Counter busy_until;  // A time on the monotonic clock: frames had to wait for the peer shortly before.
    Counter queued_bytes;
};

struct SessionCounters {
    Counter rx_bytes;
    Counter tx_bytes;
};

// Written by the dataplane, off the workers.
struct PortStatus {
    Counter max_mtu;   // Set before the control plane starts.
    Counter overruns;  // Frames that the port had no room to receive.
    // The exception path of a dedicated port.
    Counter to_kernel;
    Counter from_kernel;
    Counter kernel_refused;
};

// What worker 0, which watches over all lanes, tells the other workers and the control plane.
struct LaneStatus {
    Counter datagram_size;  // The UDP payload that the path carries. 0: the lane is not up.
    Counter lossy;          // Stock sessions should take the stream.
    Counter rtt_ns;
    Counter failures;  // Times that it went down, in this peering.
};

}  // namespace xylem
