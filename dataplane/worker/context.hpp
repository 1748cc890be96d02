#pragma once

#include <list>

#include "common/shm/messages.hpp"
#include "dataplane/forward/detours.hpp"
#include "dataplane/host/fib.hpp"
#include "dataplane/l2/mac_table.hpp"
#include "dataplane/lane/reassembly.hpp"
#include "dataplane/packet/capture.hpp"
#include "dataplane/port/exception/sorter.hpp"
#include "dataplane/qos/stream_window.hpp"
#include "dataplane/worker/tables.hpp"
#include "dataplane/worker/worker_set.hpp"

struct rte_mbuf;

namespace xylem {

inline constexpr std::size_t burst_size = 32;
// More, since what arrives together can reach the host as one packet.
inline constexpr std::size_t receive_burst_size = 64;

// What the workers of one dataplane send and receive on.
struct Devices {
    std::span<const Port> ports;
    const Port* host_memif = nullptr;
    ExceptionRings* exceptions = nullptr;                // If a port is dedicated.
    const Fib* fib = nullptr;                            // In a group.
    std::span<const std::optional<Port>> segment_ports;  // By segment.
};

struct RxQueue {
    PortQueue queue;
    std::uint16_t port = 0;
    bool dedicated = false;  // It brings the kernel's frames too.
};

struct HostMemif {
    PortQueue queue;
    MacAddress client{0xff, 0xff, 0xff, 0xff, 0xff, 0xff};  // The source of its last frame.
};

// A worker's way out through one port. Sealed datagrams wait here until the device takes them, and while
// they do, frames stay in their fair queues.
struct TxBuffer {
    // Room beyond a burst for the fragments of the largest frame, and for heartbeats.
    static constexpr std::size_t capacity = 256;

    PortQueue queue;
    std::size_t sender = 0;  // The worker that has this queue: another one, if the port has too few.
    std::size_t count = 0;
    std::size_t offered = 0;  // The first of them, which the device has refused before.
    bool is_full = false;     // It has refused some in this turn, so other peers need not try.
    Instant stuck_since = never;
    std::array<rte_mbuf*, capacity> waiting{};
};

// Our end of a segment: a TAP or a port. One worker has it.
struct SegmentEnd {
    std::uint16_t number = 0;
    const SegmentSetup& setup;
    std::optional<PortQueue> port;
    MacTable macs;
    PacketList outgoing;
    Instant next_sweep;
    RateLimit notices{1ms, 1024};
    RateLimit loop_reports{1min, 3};
};

struct RingToPeer {
    RingWriter writer;
    Doorbell bell;

    void publish() noexcept {
        if (writer.publish()) {
            bell.ring();
        }
    }
};

// Everything that one worker's stages work on. No other thread touches it.
struct WorkerContext {
    WorkerContext(const PlaneSetup& plane_setup, SharedMemory& shared_memory, WorkerSet& worker_set,
                  const Devices& devices, std::size_t worker);

    // Takes up the queues' settings and the segments on TAPs. Between turns only.
    void retune(const PlaneSetup& changed);
    void add_segment(std::size_t number, const std::optional<PortQueue>& port);

    void drop(Packet* packet, DropReason reason) noexcept {
        counters.count_drop(reason);
        pool.release(packet);
    }
    // Null, and counted as a drop, if memory is spent.
    Packet* copy(ByteView bytes, std::size_t headroom = Packet::frame_headroom) noexcept {
        Packet* packet = pool.copy(bytes, headroom);
        if (packet == nullptr) [[unlikely]] {
            counters.count_drop(DropReason::no_buffer);
        }
        return packet;
    }

    // A short event. Whatever reports one does so again if nothing comes of it. False if it was lost.
    bool report(WorkerEvent event, std::uint16_t subject, std::uint32_t detail = 0,
                ByteView body = {}) noexcept;
    // Gives a packet to the control plane.
    void punt(WorkerEvent event, Packet* packet, std::uint16_t subject = 0,
              std::uint32_t detail = 0) noexcept;

    bool hand_off(std::size_t worker, Handoff kind, std::uint16_t subject, std::uint32_t detail,
                  ByteView body) noexcept;
    void hand_off(std::size_t worker, Handoff kind, std::uint16_t subject, std::uint32_t detail,
                  Packet* packet) noexcept {
        hand_off(worker, kind, subject, detail, packet->bytes());
        pool.release(packet);
    }

    // Takes the frame that was peeked at, to send it. Most leave in the turn that brought them, and are left
    // for publish_stats() to count.
    Packet* take_next(Peer& peer) noexcept {
        Packet* frame = peer.queue.take();
        if (frame->enqueued != now) [[unlikely]] {
            stats.queue_delay.observe(static_cast<std::uint64_t>((now - frame->enqueued).count()));
        }
        return frame;
    }
    // Between turns only.
    void publish_stats() noexcept;

    // Something is waiting for which no doorbell will ring.
    void wake_by(Instant deadline) noexcept { wake_at = std::min(wake_at, deadline); }
    void retry_soon() noexcept { wake_by(now + 100us); }

    PlaneSetup setup;  // A copy, since a reload changes it.
    SharedMemory& memory;
    WorkerSet& workers;
    const std::size_t index;
    WorkerArea& area;
    WorkerCounters& counters;
    const KeyAddresses own_addresses;
    const int host_fd;
    const Fib* const fib;

    Instant now;  // Read once a turn.
    Instant wake_at = never;
    Instant lanes_due = never;
    Instant next_lane_scan;
    std::size_t lanes_left = 0;  // In the scan that is under way.
    SystemRandom random;
    WorkerStats stats;

    PacketPool pool;
    FlowTable flows;
    Reassembly reassembly;
    WorkerTables tables;
    Detours detours;
    Capture capture;

    // The bursts between the stages. All are empty between turns.
    std::vector<rte_mbuf*> datagrams;  // To open.
    PacketList outbound;               // Messages to seal in their sessions.
    PacketList frames;                 // To route.
    PacketList inbound;                // Frames for us, to open.
    PacketList to_host;                // IP packets.

    std::vector<RxQueue> rx_queues;
    std::vector<TxBuffer> tx_buffers;  // By port.
    std::optional<HostMemif> memif;    // Worker 0 has it.
    std::list<SegmentEnd> segments;    // Every nth number, for n workers.
    std::optional<ExceptionSorter> exceptions;
    RingReader commands;
    RingReader from_streams;
    RingToPeer events;
    RingToPeer to_streams;
    std::vector<StreamWindow> stream_windows;  // By tree port.
    bool awaits_streams = false;
    std::vector<RingReader> from_workers;  // By worker; empty if this is the only one.
    std::vector<RingToPeer> to_workers;
    Bytes host_input;
    std::array<UdpDatagram, TxBuffer::capacity> socket_datagrams;

    // Strangers cause these, and each costs the control plane cryptography or a message.
    RateLimit stranger_reports{500us, 1024};
    RateLimit reserved_reports{2ms, 256};
    RateLimit unknown_key_reports{5ms, 64};
    RateLimit dead_end_reports{5ms, 64};
    RateLimit too_big_replies{10ms, 32};
};

}  // namespace xylem
