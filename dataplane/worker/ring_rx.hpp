#pragma once

#include "dataplane/forward/egress.hpp"
#include "dataplane/session/session_tx.hpp"

namespace xylem {

// Messages from the stream thread, the control plane, the other workers and the exception path -> the stage
// at which each goes on.
struct RingRx {
    // Takes note of what has been published; run() goes no further. True if anything waits.
    bool refresh() noexcept;
    void run() noexcept;
    // Gives the space back, once no frame borrows from a datagram there.
    void release() noexcept;

    struct FromWorker {
        RingReader<Handoff> messages;
        RingReader<handoff::UnopenedDatagram> datagrams;
    };

    RingReader<WorkerCommand> commands;
    RingReader<StreamFrame> from_streams;
    std::vector<FromWorker> from_workers;
    std::optional<RingReader<ExceptionPacket>> from_kernel;  // The primary worker reads it.

    PacketPool& pool;
    WorkerStats& stats;
    PeerTable& peers;
    const SessionTable& sessions;
    PortSet& ports;
    LaneDriver& lanes;
    Egress& egress;
    SessionTx& session_tx;
    PacketList& frames;
    PacketList& inbound;
    PacketList& to_host;
    PacketList& to_segments;

private:
    template <typename Header>
    void drain(RingReader<Header>& ring, Edge edge, std::size_t most) noexcept;
    template <typename... Headers>
    void take(const std::variant<Headers...>& header, ByteView payload) noexcept;

    void take(const StreamFrame& header, ByteView frame) noexcept;
    void take(const ExceptionPacket& header, ByteView frame) noexcept;
    void take(const command::RouteFrame& header, ByteView frame) noexcept;
    void take(const command::RetryFrame& header, ByteView frame) noexcept;
    void take(const command::SealMessage& header, ByteView message) noexcept;
    void take(const handoff::UnopenedDatagram& header, ByteView payload) noexcept;
    void take(const handoff::EthernetFrame& header, ByteView) noexcept;
    void take(const handoff::FrameToRoute& header, ByteView frame) noexcept;
    void take(const handoff::FrameToQueue& header, ByteView frame) noexcept;
    void take(const handoff::FrameToOpen& header, ByteView frame) noexcept;
    void take(const handoff::MessageToSeal& header, ByteView message) noexcept;
    void take(const handoff::HostPacket& header, ByteView packet) noexcept;
    void take(const handoff::SegmentMessage& header, ByteView message) noexcept;
    void take(const handoff::LaneRecord& record, ByteView) noexcept { lanes.take(record); }
    void take(const handoff::LaneTraffic& note, ByteView) noexcept { lanes.take(note); }
    void take(const handoff::LabelsAnswered& answered, ByteView) noexcept { lanes.take(answered); }

    // Null if there is no buffer for it.
    Packet* copy_to(PacketList& list, ByteView bytes) noexcept;
};

}  // namespace xylem
