#pragma once

#include <boost/container/static_vector.hpp>

#include "common/prefetch.hpp"
#include "common/rate_limit.hpp"
#include "common/shm/lane_status.hpp"
#include "dataplane/keys/key_ring.hpp"
#include "dataplane/lane/frame_record.hpp"
#include "dataplane/lane/lane_health.hpp"
#include "dataplane/lane/reassembly.hpp"
#include "dataplane/port/datagram.hpp"
#include "dataplane/qos/queue_reader.hpp"
#include "dataplane/rings/handoff_messages.hpp"

namespace xylem {

// What the lanes of one worker share.
struct LaneContext {
    PacketPool& pool;
    WorkerStats& stats;
    Random& random;
    Labels& labels;
    std::uint8_t worker = 0;
    std::uint64_t dataplane_start = 0;
    Reassembly reassembly{pool, stats};
};

// What the parts of one lane share, beside its LaneStatus. It starts as zeros.
struct LaneShared {
    WindowOwners window_owners;
    // By worker: datagrams that did not arrive in turn. The primary part tells the other end their sum.
    std::array<SharedValue<std::uint64_t>, max_workers> skipped;
};

// A record that goes in a datagram of its own, ahead of the queue.
struct SendRecord {
    RecordKind kind{};
    bool to_candidate = false;
    std::uint16_t probe_size = 0;  // A probe is padded to a datagram of this size.
    std::uint8_t body_size = 0;
    std::array<std::uint8_t, Stamp::size> body{};
};
static_assert(LabelReply::max_size <= Stamp::size);

// A datagram between Lane::open() and Lane::read_records().
struct OpenedDatagram {
    Packet* records;  // Null if it did not open.
    ByteView passed;
    const LiveKey* key;
    std::uint8_t channel;
    RxBufferId rx_buffer;
};

// The driver seals a SendRecord, carries each handoff to handle() of the part that it is for, even from that
// part itself, and gives the events to the control plane.
using LaneOutput = std::variant<SendRecord, handoff::LaneRecord, handoff::LaneTraffic,
                                handoff::LabelsAnswered, event::LaneSeenAt, event::CandidateAnswered>;

// One worker's part of a lane: sealed datagrams to and from one other router. It owns the keys, the replay
// windows, the paths, the PMTU, liveness, fragments and its use of labels. It does no I/O and reads no clock:
// the driver brings the time, the datagrams and the buffers.
//
// Every part sends and receives by itself, with counters of its own. The *primary* part, on worker 0, also
// has the timers, and writes the LaneStatus by which all parts go.
//
// After each call that takes the time, poll() until it gives nothing.
class alignas(cache_line) Lane {
public:
    static constexpr std::size_t max_outputs = 8;  // So many control records of one datagram are taken.

    // The references must outlive it.
    Lane(LaneRef ref, LaneContext& context, LaneShared& shared, LaneStatus& status,
         LaneStats& stats) noexcept;
    // Leaves those three as zeros, for the next lane with this id.
    ~Lane();
    Lane(const Lane&) = delete;
    Lane& operator=(const Lane&) = delete;

    // Takes the paths and the keys. False if the entry holds a key that must not be used.
    bool configure(const LaneEntry& entry, bool port_has_gso, Instant now);
    // While the lane is the only way to the other end, it sends heartbeats as if it carried traffic.
    void set_only_way(bool is_only_way) noexcept { is_only_way_ = is_only_way; }

    [[nodiscard]] LaneId id() const noexcept { return id_; }
    [[nodiscard]] std::uint64_t serial() const noexcept { return serial_; }
    [[nodiscard]] const LanePath& path() const noexcept { return path_; }
    [[nodiscard]] const LanePath& path_for(const SendRecord& record) const noexcept {
        return record.to_candidate ? candidate_ : path_;
    }
    [[nodiscard]] bool is_up() const noexcept { return status_.datagram_size.load() != 0; }
    [[nodiscard]] bool is_lossy() const noexcept { return status_.is_lossy.load() != 0; }
    [[nodiscard]] Duration rtt() const noexcept { return status_.rtt.load(); }
    // The PMTU, as UDP payload. 0 unless the lane can take frames now.
    [[nodiscard]] std::size_t datagram_size(Instant now) const noexcept {
        const std::size_t size = std::min<std::size_t>(status_.datagram_size.load(), path_.max_datagram);
        return size >= min_datagram && can_seal(now) ? size : 0;
    }
    [[nodiscard]] bool can_seal(Instant now) const noexcept { return keys_.for_sealing(now) != nullptr; }

    // Receiving: lane_rx.cpp, then lane_records.cpp. In two steps, so that a burst can be opened at once.

    // For a datagram whose header names this lane. Returns the worker that it is for: if another part owns
    // its replay window, this one has done nothing.
    [[nodiscard]] std::size_t open(const RxDatagram& datagram, const LaneHeader& header, Instant now,
                                   OpenedDatagram& opened) noexcept;
    // For each that has opened. Appends its frames and markers, which may borrow the datagram's bytes.
    void read_records(const OpenedDatagram& datagram, TreePort from, Instant now,
                      PacketList& frames) noexcept;

    // Sending: lane_tx.cpp. Each buffer must hold the path's max_datagram.

    // Makes one datagram of up to `size` bytes: as many of the frames that wait as fit, or a fragment of the
    // first. The queue's peek() must have given one, and can_seal() must hold. The size is 0 if that frame
    // was dropped.
    TxPayload seal_frames(QueueReader queue, std::size_t size, std::uint8_t* buffer, Instant now) noexcept;
    // While this holds, the driver must call one of the next two, and nothing else.
    [[nodiscard]] bool has_fragments_left() const noexcept { return fragmenting_.frame != nullptr; }
    TxPayload seal_fragment(std::uint8_t* buffer) noexcept;
    void release_fragmented_frame() noexcept;

    void handle(const handoff::LabelsAnswered& answered) noexcept;

    // It follows the frames that have been sealed, and comes out among them at the other end.
    void send_marker(ByteView body, Instant now) noexcept { send(RecordKind::marker, body, now); }
    TxPayload seal(const SendRecord& record, std::uint8_t* buffer) noexcept;

    // For the primary part alone: lane.cpp.

    void handle(const handoff::LaneRecord& record, Instant now) noexcept;
    void handle(const handoff::LaneTraffic& note, Instant now) noexcept;
    // It may be called early.
    void handle_timeout(Instant now);
    // That ends with this. Call it instead while the port can take nothing.
    void publish_status(Instant now) noexcept;
    [[nodiscard]] Instant next_deadline() const noexcept {
        return std::min(health_.next_deadline(), next_candidate_probe_);
    }

    [[nodiscard]] bool has_output() const noexcept { return has_output_; }
    std::optional<LaneOutput> poll() noexcept;

    // With many lanes, the driver fetches their state ahead. Each step needs what the one before has fetched.
    void prefetch_self() const noexcept { prefetch(this, 3 * cache_line); }
    void prefetch_opening_key(const LaneHeader& header) const noexcept;
    void prefetch_window(const LaneHeader& header) const noexcept;
    void prefetch_for_records(const OpenedDatagram& datagram) const noexcept;
    void prefetch_sealing_key() const noexcept;

private:
    class RecordReader;

    void emit(const LaneOutput& output) noexcept;
    void note_traffic(Instant now) noexcept {
        if (now >= next_traffic_note_) [[unlikely]] {
            next_traffic_note_ = now + traffic_note_interval;
            emit(handoff::LaneTraffic{id_});
        }
    }

    void note_arrival(const LaneHeader& header, std::uint64_t expected, const RxDatagram& datagram,
                      Instant now) noexcept;

    [[nodiscard]] bool passes_payload_of(const FrameRecord& record) const noexcept {
        return record.is_split() && cover_ == LaneCover::headers;
    }
    TxPayload seal_alone(Packet* frame, FrameRecord& record, const FrameRecord::Terms& terms,
                         std::uint8_t* buffer) noexcept;
    TxPayload seal_labelled(Packet* frame, FrameRecord& record, const FrameRecord::Terms& terms,
                            std::uint8_t* buffer) noexcept;
    // These two are called rather than inlined, and take copies so that the caller's can stay in registers.
    TxPayload seal_batch(QueueReader queue, Packet* frame, FrameRecord record, FrameRecord::Terms terms,
                         std::size_t room, std::uint8_t* buffer) noexcept;
    TxPayload start_fragments(Packet* frame, FrameRecord record, FrameRecord::Terms terms, std::size_t room,
                              std::uint8_t* buffer) noexcept;
    void release_sealed(Packet* frame) noexcept;
    void send(RecordKind kind, ByteView body, Instant now, std::size_t probe_size = 0,
              bool to_candidate = false) noexcept;
    std::uint32_t seal_records(ByteView records, std::size_t passed, std::uint8_t* buffer,
                               bool is_probe = false) noexcept;

    void handle_reply(RecordKind kind, const Stamp& reply, Instant now) noexcept;
    void probe_candidate(Instant now);

    static constexpr Duration traffic_note_interval = 500ms;
    // A smaller frame moves to a small buffer, so that it does not hold a large one while it waits.
    static constexpr std::size_t worth_keeping = 320;

    // What every datagram needs comes first.
    LaneContext& context_;
    LaneShared& shared_;
    LaneStatus& status_;
    LaneStats& stats_;
    KeyRing keys_;
    Instant next_traffic_note_;
    LaneId id_;
    bool has_output_ = false;
    LaneCover cover_ = LaneCover::all;  // The sealing key's, known before that is in the cache.
    LanePath path_;
    struct {
        Packet* frame = nullptr;
        bool is_split = false;
        Label offer = no_label;
        std::size_t covered = 0;  // Of the frame's bytes.
    } fragmenting_;
    FragmentHeader fragment_;  // Of the next piece of that frame, or else of the last frame.
    std::uint64_t serial_;

    LanePath candidate_;
    RateLimit move_reports_{250ms, 1};
    RateLimit label_replies_{100us, 1024};  // They go ahead of the queues.
    boost::container::static_vector<LaneOutput, max_outputs> outputs_;

    // The primary part alone uses these.
    LaneHealth health_;
    bool port_has_gso_ = false;
    bool is_only_way_ = false;
    RateLimit replies_{1ms, 256};
    std::uint64_t candidate_token_ = 0;
    Instant next_candidate_probe_ = never;
};

}  // namespace xylem
