#pragma once

#include "common/wire/traffic.hpp"
#include "dataplane/forward/peer_table.hpp"
#include "dataplane/session/session_table.hpp"

namespace xylem {

// Frames for our key -> messages, sorted by their Content: for the host, for a segment, or for the control
// plane. That also gets the frames that no session can open, such as handshakes.
struct SessionRx {
    void run() noexcept;

    const Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    const KeyAddresses& own_addresses;
    SessionTable& sessions;
    PeerTable& peers;
    Handoffs& handoffs;
    EventSender& events;
    PacketList& inbound;
    PacketList& to_deliver;   // IP and TSO messages, each with its `session`.
    PacketList& to_segments;  // Ethernet messages, each with its `face`.

    // Strangers cause these, and each costs the control plane cryptography or a message.
    RateLimit stranger_reports{500us, 1024};
    RateLimit reserved_reports{2ms, 256};  // For senders within their own limit.
    RateLimit unknown_key_reports{5ms, 64};

private:
    void open(Packet* frame) noexcept;
    void open_native(Packet* frame, const Traffic& traffic) noexcept;
    void open_stock(Packet* frame, const Traffic& traffic) noexcept;
    void dispatch(Session& session, Packet* message) noexcept;

    void note_coords(Session& session, PathView coords) noexcept;
    void report_unknown_key(Packet* frame, const Traffic& traffic) noexcept;
    void pass_to_control(Packet* frame, const Traffic& traffic) noexcept;
};

}  // namespace xylem
