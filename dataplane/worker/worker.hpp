#pragma once

#include "dataplane/forward/route.hpp"
#include "dataplane/host/deliver.hpp"
#include "dataplane/host/host_rx.hpp"
#include "dataplane/host/host_tx.hpp"
#include "dataplane/l2/segment_rx.hpp"
#include "dataplane/l2/segment_tx.hpp"
#include "dataplane/session/session_rx.hpp"
#include "dataplane/worker/devices.hpp"
#include "dataplane/worker/ring_rx.hpp"
#include "dataplane/worker/sleeper.hpp"
#include "dataplane/worker/table_sync.hpp"
#include "dataplane/worker/worker_set.hpp"

namespace xylem {

// A poll-mode thread: it runs the stages in order, turn after turn, and sleeps when there is nothing to do.
//
// It owns all that they work on. A stage is a struct of references to what it uses, so its declaration says
// all that it can touch, and the constructor here is the wiring diagram. The loops that every packet passes
// are
// [[gnu::flatten]], which inlines all that they call except what is rare and marked [[gnu::noinline]].
class Worker {
public:
    // All but the setup must outlive it.
    Worker(const PlaneSetup& setup, SharedMemory& memory, WorkerSet& workers, const Devices& devices,
           std::size_t index);

    [[noreturn]] void run();

    // One turn. True if it found work.
    bool turn(Instant now, bool poll_devices = true);
    // Between turns, and on its own thread. Others read its snapshots.
    [[nodiscard]] const WorkerStats& stats() const noexcept { return stats_; }

private:
    void sync_tables();
    bool receive_from_kernel() noexcept;
    void end_turn(bool busy) noexcept;
    void publish_stats() noexcept;
    void apply_reload(const PlaneSetup& changed);
    void wake_on_taps();

    SharedMemory& memory_;
    WorkerSet& workers_;
    const std::size_t index_;
    WorkerArea& area_;
    const bool spins_;
    const PublicKey own_key_;
    const KeyAddresses own_addresses_;

    Turn turn_;
    WorkerStats stats_;
    QueueLimits limits_;
    PacketPool pool_;
    FlowTable flows_;
    SystemRandom random_;
    Capture capture_;
    Bytes read_buffer_;

    // The ways in and out.
    EventSender events_;
    Handoffs handoffs_;
    PortSet ports_;
    HostInterface host_;

    // The tables.
    Labels labels_;
    LaneContext lane_context_;
    LaneTable lanes_;
    PeerTable peers_;
    SessionTable sessions_;
    SiteFib sites_;
    Segments segments_;
    TableSync table_sync_;

    // The lists between the stages. All are empty between turns.
    PacketList frames_;       // To route.
    PacketList inbound_;      // Frames for our key, to open.
    PacketList to_deliver_;   // Opened messages for the host, to check.
    PacketList to_host_;      // IP packets.
    PacketList to_segments_;  // Opened ethernet messages.

    // The stages.
    LaneDriver lane_driver_;
    StreamTx stream_tx_;
    Detours detours_;
    Egress egress_;
    RouteStage route_;
    SessionTx session_tx_;
    SessionRx session_rx_;
    HostRx host_rx_;
    DeliverStage deliver_;
    HostTx host_tx_;
    SegmentRx segment_rx_;
    SegmentTx segment_tx_;
    RingRx ring_rx_;

    Sleeper sleeper_;
    bool polls_kernel_side_ = false;  // A memif or a segment's port, which cost no system call to ask.
    bool was_busy_ = false;
    std::uint64_t taken_in_ = 0;  // As of the last turn.
    std::uint64_t control_epoch_ = 0;
    Instant last_busy_;
    Instant next_snapshot_;
    Instant next_trim_;
    Instant next_kernel_read_;
};

}  // namespace xylem
