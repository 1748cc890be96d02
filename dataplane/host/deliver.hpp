#pragma once

#include "dataplane/host/host_interface.hpp"
#include "dataplane/host/site_fib.hpp"
#include "dataplane/session/session_tx.hpp"

namespace xylem {

// Opened messages -> packets for the host, if their session may use those addresses and they fit.
struct DeliverStage {
    void run() noexcept;

    const Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    const HostInterface& host;
    const KeyAddresses& own_addresses;
    const SiteFib& sites;
    const SessionTable& sessions;
    SessionTx& session_tx;
    PacketList& to_deliver;
    PacketList& to_host;

    RateLimit too_big_replies{10ms, 32};

private:
    void deliver_tso(const Session& session, Packet* message) noexcept;
    void deliver_packet(const Session& session, Packet* packet) noexcept;
    [[nodiscard]] bool may_send_from(const Session& session, ByteView address) const noexcept;
    [[nodiscard]] bool may_send_to(const Session& session, ByteView address) const noexcept;
    void answer_too_big(const Session& session, ByteView packet) noexcept;
};

}  // namespace xylem
