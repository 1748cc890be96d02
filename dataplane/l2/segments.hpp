#pragma once

#include <list>

#include "common/plane_setup.hpp"
#include "dataplane/l2/mac_table.hpp"
#include "dataplane/port/ethernet_queue.hpp"
#include "dataplane/session/session_table.hpp"

namespace xylem {

// Our end of an Ethernet segment: a TAP or a port.
struct SegmentEnd {
    std::uint16_t number = 0;
    const SegmentSetup& setup;
    std::optional<EthernetQueue> port;
    MacTable macs;
    PacketList outgoing;
    Instant next_sweep;
    RateLimit notices{1ms, 1024};
    RateLimit loop_reports{1min, 3};
};

// The segments of one worker: every nth, for n workers. Each is a learning bridge between its TAP or port and
// the members on it.
//
// A frame goes straight from the member where it enters to each member that needs it, and no member passes
// one on. So segments cannot loop among themselves.
class Segments {
public:
    using Setups = std::array<SegmentSetup, max_segments>;

    Segments(Turn& turn, WorkerStats& stats, const SessionTable& sessions, EventSender& events,
             GroupArea& area, std::size_t worker, std::size_t workers) noexcept
        : turn_(turn),
          stats_(stats),
          sessions_(sessions),
          events_(events),
          area_(area),
          worker_(worker),
          workers_(workers) {}

    // `ports` is by segment. Without it, the new segments are all on TAPs.
    void configure(const Setups& setups, std::span<const std::optional<Port>> ports = {});

    // Of any worker's segment.
    [[nodiscard]] std::optional<std::size_t> number_of(SegmentId id) const noexcept;
    [[nodiscard]] std::size_t owner_of(std::size_t number) const noexcept { return number % workers_; }

    // With a header, and from an address that a station can have.
    static bool is_frame(ByteView frame) noexcept;
    // `from` is null for our own end. It counts a frame that is looping as a drop.
    MacTable::Verdict learn_source(SegmentEnd& segment, ByteView frame, const Face* from) noexcept;
    // Null for our own end, and for a member that has gone.
    [[nodiscard]] const Face* face_at(const MacPlace& place) const noexcept;
    void age_macs() noexcept;

    std::list<SegmentEnd> own;

private:
    Turn& turn_;
    WorkerStats& stats_;
    const SessionTable& sessions_;
    EventSender& events_;
    GroupArea& area_;
    std::size_t worker_;
    std::size_t workers_;
    Setups setups_{};
};

}  // namespace xylem
