#pragma once

#include "dataplane/l2/segments.hpp"
#include "dataplane/packet/tun_reader.hpp"
#include "dataplane/session/session_tx.hpp"

namespace xylem {

// Frames from a segment's TAP or port -> the session of the member that has their destination, or of all.
struct SegmentRx {
    // True if it found any.
    bool run() noexcept;

    const Turn& turn;
    PacketPool& pool;
    WorkerStats& stats;
    ByteSpan read_buffer;
    const FlowHash& flow_hash;
    Segments& segments;
    const SessionTable& sessions;
    SessionTx& session_tx;

private:
    std::size_t receive_from_tap(SegmentEnd& segment, TunReader& reader) noexcept;
    void take_frame(SegmentEnd& segment, const TunHeader& header, ByteSpan frame, TunReader& reader) noexcept;
    void send_to_members(const SegmentEnd& segment, const Face* only, std::uint16_t form, std::uint32_t flow,
                         Packet* frame) noexcept;
};

}  // namespace xylem
