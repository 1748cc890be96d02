#pragma once

#include "dataplane/l2/segments.hpp"
#include "dataplane/rings/handoffs.hpp"

namespace xylem {

// Members' ethernet messages -> their segment's TAP or port, or the worker that has it.
struct SegmentTx {
    // True if it wrote any.
    bool run() noexcept;

    PacketPool& pool;
    WorkerStats& stats;
    Segments& segments;
    const SessionTable& sessions;
    Handoffs& handoffs;
    PacketList& to_segments;

private:
    void take_message(Packet* message) noexcept;
    void send_to_port(SegmentEnd& segment) noexcept;
};

}  // namespace xylem
