#pragma once

#include "common/shm/capture.hpp"
#include "common/shm/counters.hpp"
#include "common/shm/doorbell.hpp"
#include "common/shm/entries.hpp"
#include "common/shm/group.hpp"
#include "common/shm/handover.hpp"
#include "common/shm/ring.hpp"
#include "common/shm/seqlock.hpp"
#include "common/shm/stats.hpp"

// The memory that the planes share. It holds no pointer, starts as zeros, and each field has one writer.
// Pages that nobody touches cost nothing.
namespace xylem {

inline constexpr std::uint64_t layout_magic = 0x6d68'736d'656c'7978;  // "xylemshm"
inline constexpr std::uint32_t layout_version = 3;

struct ForwardingCopy {
    SeqLock<ForwardingHead> head;
    std::array<SeqLock<HopEntry>, max_peers> hops;
};

// The entries that changed, in order. A worker that falls a whole lap behind reads every entry instead.
struct Journal {
    static constexpr std::uint32_t session_flag = 1U << 16;
    static constexpr std::uint32_t face_flag = 1U << 17;  // With neither, a tree port.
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
    std::array<SeqLock<SessionEntry>, max_sessions> sessions;
    std::array<SeqLock<FaceEntry>, max_faces> faces;
    // No entry from these on was ever written, so the next control plane need not touch their pages.
    Counter peers_used;
    Counter sessions_used;
    Counter faces_used;
};

// Worker n exchanges frames with stream thread n, and events and commands with the protocol cores.
struct WorkerArea {
    SleepFlag worker_sleep;
    SleepFlag stream_sleep;

    Ring<1 << 20> events;    // See WorkerEvent.
    Ring<1 << 20> commands;  // See WorkerCommand.
    // Kind: the frame type. Subject: the tree port. Detail: the link. Body: the frame's body.
    Ring<2 << 20> from_streams;
    Ring<2 << 20> to_streams;
    // By tree port, the body bytes from to_streams that the stream thread has written or dropped. The worker
    // stays a small window ahead of it, so a slow peer's queue forms in the worker and blocks no other.
    alignas(64) std::array<Counter, max_peers> stream_done;
    alignas(64) Counter
        awaits_streams;  // 1 while frames wait for that, so that progress should wake the worker.

    alignas(64) PublishedStats snapshot;
    alignas(64) WorkerCounters counters;
    std::array<PeerCounters, max_peers> peer_counters;
    std::array<SessionCounters, max_sessions> session_counters;
    CaptureArea capture;
};

struct SharedMemory {
    std::uint64_t magic;
    std::uint32_t version;
    SleepFlag control_sleep;
    alignas(64) CaptureOrder capture;
    Tables tables;
    alignas(64) std::array<LaneStatus, max_peers> lanes;
    std::array<PortStatus, max_ports> ports;
    std::array<WorkerArea, max_workers> workers;
    GroupArea group;
    alignas(64) Handover handover;
};

static_assert(std::is_standard_layout_v<SharedMemory> && std::atomic<std::uint64_t>::is_always_lock_free);

}  // namespace xylem
