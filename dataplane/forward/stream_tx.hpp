#pragma once

#include "common/shm/layout.hpp"
#include "dataplane/forward/peer.hpp"
#include "dataplane/qos/stream_window.hpp"
#include "dataplane/rings/ring_sender.hpp"

namespace xylem {

// Frames -> this worker's stream thread, no further ahead of each socket than its window allows.
struct StreamTx {
    // Until the queue is empty, the window is shut or the rate forbids more. True if any went.
    bool transmit(Peer& peer, QueueReader queue) noexcept;
    // It does not wait for the window.
    void send_marker(Peer& peer, ByteView body) noexcept;

    // Tells the stream thread whether its progress should wake us.
    void end_turn() noexcept;
    // For a new control plane: the last one will never credit what it held.
    void write_off() noexcept { std::ranges::for_each(windows, &StreamWindow::write_off); }

    Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    RingSender<StreamFrame> to_streams;
    StreamCredits& credits;

    std::vector<StreamWindow> windows = std::vector<StreamWindow>(max_peers);  // By tree port.
    bool awaits_credit = false;

private:
    bool push(Peer& peer, FrameType type, ByteView body) noexcept;
};

}  // namespace xylem
