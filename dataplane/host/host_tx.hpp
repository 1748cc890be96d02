#pragma once

#include "dataplane/host/host_interface.hpp"
#include "dataplane/packet/capture.hpp"
#include "dataplane/rings/handoffs.hpp"

namespace xylem {

// IP packets -> the host interface, with GRO on the TUN.
struct HostTx {
    // True if there were any.
    bool run() noexcept;

    PacketPool& pool;
    WorkerStats& stats;
    Capture& capture;
    HostInterface& host;
    Handoffs& handoffs;
    PacketList& to_host;

private:
    void send_to_tun() noexcept;
    void send_to_memif() noexcept;
};

}  // namespace xylem
