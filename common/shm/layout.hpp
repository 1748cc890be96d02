#pragma once

#include "common/shm/capture.hpp"
#include "common/shm/doorbell.hpp"
#include "common/shm/entries.hpp"
#include "common/shm/group.hpp"
#include "common/shm/handover.hpp"
#include "common/shm/lane_status.hpp"
#include "common/shm/messages.hpp"
#include "common/shm/ring.hpp"
#include "common/shm/seqlock.hpp"
#include "common/shm/stats.hpp"

// The memory that the planes share. It holds no pointer, starts as zeros, and each field has one writer.
// Pages that nobody touches cost nothing.
namespace xylem {

inline constexpr std::uint64_t layout_magic = 0x6d68'736d'656c'7978;  // "xylemshm"
inline constexpr std::uint32_t layout_version = 5;

struct ForwardingCopy {
    SeqLock<ForwardingHead> head;
    std::array<SeqLock<HopEntry>, max_peers> hops;
};

// The entries that changed, in order. A worker that falls a whole lap behind reads every entry instead.
struct Journal {
    static constexpr std::uint32_t session_flag = 1U << 16;
    static constexpr std::uint32_t face_flag = 1U << 17;
    static constexpr std::uint32_t lane_flag = 1U << 18;  // With none of them, a tree port.
    alignas(64) std::atomic<std::uint64_t> length;
    std::array<std::atomic<std::uint32_t>, 4096> changes;
};

// Written by the control plane.
struct Tables {
    // Generation g is in copy g % 2. The next is built in the other copy.
    alignas(64) std::atomic<std::uint64_t> forwarding_generation;
    std::array<ForwardingCopy, 2> forwarding;
    Journal journal;
    std::array<SeqLock<PeerEntry>, max_peers> peers;
    std::array<SeqLock<LaneEntry>, max_lanes> lanes;
    std::array<SeqLock<SessionEntry>, max_sessions> sessions;
    std::array<SeqLock<FaceEntry>, max_faces> faces;
    // No entry from these on was ever written, so the next control plane need not touch their pages.
    SharedValue<std::uint64_t> peers_used;
    SharedValue<std::uint64_t> lanes_used;
    SharedValue<std::uint64_t> sessions_used;
    SharedValue<std::uint64_t> faces_used;
};

// Flow control from a stream thread to its worker, which stays a small window ahead of it. So a slow peer's
// queue forms in the worker, and blocks no other.
struct StreamCredits {
    // By tree port, the payload bytes that the stream thread has written or dropped.
    alignas(64) std::array<SharedValue<std::uint64_t>, max_peers> done;
    // Set by the worker: 1 while frames wait for credit, so that progress should wake it.
    alignas(64) SharedValue<std::uint8_t> is_awaited;
};

// Written by the dataplane, off the workers.
struct PortStatus {
    SharedValue<bool> is_opening;  // If the dataplane ends meanwhile, this port is to blame.
    // Set before the control plane starts.
    SharedValue<bool> is_zero_copy;
    SharedValue<std::size_t> max_mtu;
    Counter overruns;  // Frames that the port had no room to receive.
    // The exception path of a dedicated port.
    Counter to_kernel;
    Counter from_kernel;
    Counter kernel_refused;
};

// Worker n exchanges frames with stream thread n, and events and commands with the protocol cores.
struct WorkerArea {
    SleepFlag worker_sleep;
    SleepFlag stream_sleep;

    Ring<WorkerEvent, 1 << 20> events;
    Ring<WorkerCommand, 1 << 20> commands;
    Ring<StreamFrame, 2 << 20> from_streams;
    Ring<StreamFrame, 2 << 20> to_streams;
    StreamCredits stream_credits;

    alignas(64) PublishedStats snapshot;
    alignas(64) std::array<LaneStats, max_lanes> lane_stats;
    std::array<PeerStats, max_peers> peer_stats;
    std::array<SessionStats, max_sessions> session_stats;
    CaptureArea capture;
};

struct SharedMemory {
    std::uint64_t magic;
    std::uint32_t version;
    SleepFlag control_sleep;
    alignas(64) CaptureOrder capture;
    Tables tables;
    alignas(64) std::array<LaneStatus, max_lanes> lanes;
    std::array<PortStatus, max_ports> ports;
    std::array<WorkerArea, max_workers> workers;
    GroupArea group;
    alignas(64) Handover handover;
};

static_assert(std::is_standard_layout_v<SharedMemory> && std::atomic<std::uint64_t>::is_always_lock_free);

}  // namespace xylem
