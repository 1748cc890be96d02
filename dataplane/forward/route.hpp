#pragma once

#include "common/wire/traffic.hpp"
#include "dataplane/forward/egress.hpp"

namespace xylem {

// The one forwarding path: frames from lanes, streams and our own sessions -> a peer's queue, or `inbound` if
// they are for us. The next hop is the peer closest to the frame's coordinates, unless it is source-routed.
// A frame's label remembers that decision, so the next ones are forwarded without their header.
struct RouteStage {
    void run() noexcept;

    const Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    const PublicKey& own_key;
    PeerTable& peers;
    Labels& labels;
    Egress& egress;
    Handoffs& handoffs;
    EventSender& events;
    PacketList& frames;
    PacketList& inbound;

    RateLimit dead_end_reports{5ms, 64};  // Strangers cause them, and each costs a message.

private:
    class NextHops;
    enum class SourceRoute : std::uint8_t { goes_on, ends_here, fails };

    bool swap_label(Packet& frame) noexcept;
    void remember_swap(Packet& frame) noexcept;
    bool route(Packet* frame, NextHops& hops) noexcept;
    SourceRoute follow_source_route(Packet& frame) noexcept;
    void end_here(Packet* frame, const Traffic& traffic) noexcept;
    void take_marker(Packet* marker) noexcept;
    [[nodiscard]] bool is_for_other_worker(const Packet& frame) const noexcept;
    bool passed_to_owner(Packet* frame) noexcept;
};

}  // namespace xylem
