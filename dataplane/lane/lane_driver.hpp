#pragma once

#include "dataplane/lane/lane_table.hpp"
#include "dataplane/rings/events.hpp"

namespace xylem {

// The lanes' I/O: it brings them datagrams, buffers and the time, and carries out what they put out.
struct LaneDriver {
    // Datagrams -> frames. True if those may borrow bytes of the datagrams, for this turn.
    bool receive(std::span<const RxDatagram> batch) noexcept;

    // Frames -> the lane's port, until the queue is empty, the port is full or the rate forbids more. True if
    // any went. The size is the lane's datagram_size(), and not 0.
    bool transmit(Lane& lane, Shaper& shaper, QueueReader queue, std::size_t datagram_size) noexcept;
    void send_marker(Lane& lane, ByteView body) noexcept;

    // What another worker's part of a lane has for this one.
    void take(const handoff::LaneRecord& record) noexcept;
    void take(const handoff::LaneTraffic& note) noexcept;
    void take(const handoff::LabelsAnswered& answered) noexcept;

    // Heartbeats and probes, on the primary worker. True if it found work.
    bool run_timers();
    // After a change to the lanes or to their users.
    void reschedule() noexcept { timers.due = turn.now; }

    Turn& turn;
    WorkerStats& stats;
    LaneTable& lanes;
    PortSet& ports;
    Handoffs& handoffs;
    EventSender& events;
    PacketList& frames;

    // All lanes are scanned when one is due.
    struct {
        Instant due = never;
        Instant next_scan;
        std::size_t left = 0;  // In the scan that is under way.
    } timers;
    // By lane id, the serial of the lane that the control plane has heard is up.
    std::vector<std::uint64_t> reported_up = std::vector<std::uint64_t>(max_lanes);

    struct Arrival {
        const RxDatagram* datagram = nullptr;
        Lane* lane = nullptr;
        LaneHeader header;
        OpenedDatagram opened{};
    };
    std::array<Arrival, burst_size> arrivals{};

private:
    bool find_lane(const RxDatagram& datagram, Arrival& arrival) noexcept;
    static void prefetch_for(std::span<const Arrival> burst) noexcept;
    void read_records(Lane& lane, const OpenedDatagram& datagram) noexcept;

    void send_fragments(Lane& lane, DatagramPort& port, Shaper& shaper) noexcept;
    void commit(DatagramPort& port, Shaper& shaper, const LanePath& path, TxPayload payload) noexcept;
    void count_unsent() noexcept;

    void drain(Lane& lane) noexcept;
    void carry_out(Lane& lane, const SendRecord& record) noexcept;
    void carry_out(Lane& lane, const handoff::LaneRecord& record) noexcept;
    void carry_out(Lane& lane, const handoff::LaneTraffic& note) noexcept;
    void carry_out(Lane& lane, const handoff::LabelsAnswered& answered) noexcept;
    void carry_out(Lane& lane, const WorkerEvent& event) noexcept;
    void follow_primary(const Lane& lane) noexcept;
};

}  // namespace xylem
