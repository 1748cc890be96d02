// Shared memory as the dataplane reads it, after a control plane has written anything there.
#include "common/shm/messages.hpp"
#include "tests/fuzz/bench.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::fuzz::memories {
namespace {

// Each body starts with a byte that picks the entry, the worker or the ring.
enum class Kind : std::uint8_t {
    peer,
    lane,
    session,
    face,
    forwarding,  // A ForwardingHead and HopEntries, the first of them for tree port 1.
    journal,     // Its length, then changes.
    route_set,
    fib_changes,
    command,     // A kind, and a message from its header on.
    frame,       // The same.
    ring_bytes,  // How far the writer claims to be, then the ring's content.
    signals,     // The capture order, and the streams' progress.
    wait,
    count,
};
using Input = Step<Kind>;

// What the input leaves out is zeros.
template <typename Plain>
Plain read(WireReader& reader) {
    std::array<std::uint8_t, sizeof(Plain)> bytes{};
    put_bytes(bytes.data(), reader.bytes(std::min(bytes.size(), reader.rest().size())));
    return std::bit_cast<Plain>(bytes);
}

template <std::size_t Capacity>
void push(ByteRing<Capacity>& ring, WireReader& reader) {
    const auto kind = reader.be<std::uint8_t>();
    if (ByteRingWriter writer(ring); writer.push(kind, reader.rest())) {
        writer.publish();
    }
}

template <std::size_t Capacity>
void scribble(ByteRing<Capacity>& ring, WireReader& reader) {
    const auto advance = read<std::int32_t>(reader);
    const ByteSpan room = ByteSpan(ring.data).subspan(ring.written % Capacity);
    put_bytes(room.data(), reader.rest().first(std::min(room.size(), reader.rest().size())));
    ring.written += advance % (advance % 2 == 0 ? 4096 : INT32_MAX);
}

void write_forwarding(Tables& tables, WireReader& reader) {
    ForwardingCopy& copy = tables.forwarding[(tables.forwarding_generation + 1) % 2];
    copy.head.store(read<ForwardingHead>(reader));
    for (std::size_t index = 0; !reader.rest().empty(); ++index) {
        copy.hops[index].store(read<HopEntry>(reader));
    }
    ++tables.forwarding_generation;
}

void write_journal(Journal& journal, WireReader& reader) {
    const std::uint64_t first = journal.length;
    journal.length += read<std::int16_t>(reader);
    for (std::uint64_t at = first; !reader.rest().empty(); ++at) {
        journal.changes[at % journal.changes.size()] = read<std::uint32_t>(reader);
    }
}

void write(Bench& bench, Kind kind, std::uint8_t which, WireReader& reader) {
    SharedMemory& memory = *bench.memory;
    WorkerArea& area = memory.workers[which % 2];
    switch (kind) {
        case Kind::peer:
            return bench.tables.publish(TreePort{which}, read<PeerEntry>(reader));
        case Kind::lane:
            return bench.tables.publish(LaneId{which}, read<LaneEntry>(reader));
        case Kind::session:
            return bench.tables.publish(SessionSlot{which}, read<SessionEntry>(reader));
        case Kind::face:
            return bench.tables.publish(FaceId{which}, read<FaceEntry>(reader));
        case Kind::forwarding:
            write_forwarding(memory.tables, reader);
            return bench.tables.publish(FaceId{max_faces - 1}, FaceEntry());  // Workers watch the journal.
        case Kind::journal:
            return write_journal(memory.tables.journal, reader);
        case Kind::route_set:
            memory.group.sets[which].count = read<std::uint8_t>(reader);
            for (std::atomic<FaceId>& face : memory.group.sets[which].faces) {
                face = read<FaceId>(reader);
            }
            return;
        case Kind::fib_changes:
            return push(memory.group.fib_changes, reader);
        case Kind::command:
            return push(area.commands, reader);
        case Kind::frame:
            return push(area.from_streams, reader);
        case Kind::ring_bytes:
            return (which & 2) == 0 ? scribble(area.commands, reader) : scribble(area.from_streams, reader);
        case Kind::signals:
            memory.capture.until.store(read<Instant>(reader));
            for (SharedValue<std::uint64_t>* value :
                 {&memory.capture.points, &memory.capture.snap_length, &area.stream_credits.done[1],
                  &area.stream_credits.done[2], &memory.handover.epoch}) {
                value->store(read<std::uint64_t>(reader));
            }
            area.events.read = read<std::uint64_t>(reader);
            area.to_streams.read = read<std::uint64_t>(reader);
            return;
        default:
            bench.now += which * which * 20ms;
    }
}

// Honest traffic of every kind, so that what was written is used.
void use_tables(Bench& bench) {
    const Ipv6Address own = address_of(Bench::own_key);
    const Bytes header(sizeof(TunHeader));
    const Bytes site_packet = tcp_packet(octets(10, 1, 0, 1), octets(10, 2, 0, 1), 8);
    constexpr StreamFrame from_first{FrameType::traffic, 1, 1};
    for (const SessionSlot slot : {0, 1}) {
        const Ipv6Address remote = address_of(Bench::remote_keys[slot]);
        bench.from_kernel(Bench::Kernel::host, concat({header, tcp_packet(own, remote, 1300)}));
        bench.from_stream(from_first,
                          bench.seal(slot, concat({octets(Content::ipv6), tcp_packet(remote, own, 8)})));
        Bytes records;
        append_record(records, RecordKind::frame,
                      frame_in_transit(2 - slot, octets(SessionType::native, 0x10, 0, 0)));
        bench.from_port(bench.peers[slot].seal(records));
    }
    bench.from_stream(from_first,
                      bench.seal(0, concat({octets(Content::ipv4),
                                            tcp_packet(octets(10, 2, 0, 1), octets(10, 1, 0, 1), 8)})));
    bench.from_kernel(Bench::Kernel::host, concat({header, site_packet}));
    bench.from_kernel(Bench::Kernel::segment, concat({header, ethernet_frame(site_packet, 1, 2)}));
    bench.run(20ms);
}

void run(ByteView input) {
    Bench bench;
    RingReader fib_changes(bench.memory->group.fib_changes);
    for (const Input& step : steps_of<Kind>(input)) {
        WireReader reader(step.body);
        const auto which = reader.be<std::uint8_t>();
        write(bench, step.kind, which, reader);
        Bench::fib().take_changes(bench.memory->group, fib_changes);
        bench.run();
    }
    use_tables(bench);
    use_tables(bench);
    if (bench.memory->group.fib_changes.written != 0) {
        Bench::fib().clear();
    }
}

std::vector<Bytes> seeds() {
    const auto step = [](Kind kind, int which, const auto&... values) {
        return Input{kind, concat({octets(which), plain_bytes(values)...})};
    };
    const auto order = [](const WorkerCommand& header, ByteView payload) {
        const RawMessage raw = ring_codec::Codec<WorkerCommand>::encode(header);
        return Input{Kind::command, concat({octets(0, raw.kind), raw.body, payload})};
    };
    Bench bench;
    PeerEntry shaped = bench.peers[1].entry;
    shaped.rate = 100'000;
    shaped.lag_ms = 5;
    LaneEntry moving = bench.peers[1].lane;
    moving.candidate = moving.path;
    const LaneId second_lane = bench.peers[1].lane_id();
    const Bytes transit = frame_in_transit(2, octets(SessionType::stock_data, 0));
    const StoredPath first = StoredPath::of(octets(1));
    using enum Kind;
    std::vector<Bytes> all;
    for (const std::vector<Input>& steps : std::vector<std::vector<Input>>{
             {step(peer, 1, bench.peers[0].entry)},
             {step(peer, 2, shaped), step(lane, second_lane, moving), step(wait, 9)},
             {step(lane, second_lane), step(lane, second_lane, moving)},
             {Input{frame,
                    concat({octets(0, 0), plain_bytes(StreamFrame{FrameType::traffic, 1, 1}), transit})},
              step(peer, 2)},
             {step(session, 0, Bench::session_entry(0))},
             {step(session, 1, Bench::session_entry(1))},
             {step(session, 2, Bench::session_entry(0)), step(session, 0)},
             {step(face, 1, FaceEntry{1, Bench::remote_keys[0], 1, 2, {2, 1}})},
             {step(face, 2, FaceEntry{2, Bench::remote_keys[1], 1}), step(face, 1)},
             {step(forwarding, 0, ForwardingHead{2}, HopEntry{1, 0, 1, first}, HopEntry{2, 1, 9, first})},
             {step(journal, 0, std::int16_t{2}, Journal::session_flag, Journal::face_flag | 1)},
             {step(route_set, 1, std::uint8_t{2}, FaceId{1}, FaceId{2})},
             {step(fib_changes, 0, std::uint8_t{0}, FibChange{Prefix::of(octets(10, 2, 0, 0), 28), 2},
                   FibChange{Prefix::of(Ipv6Address{0xfd}, 48), 1})},
             {order(command::RouteFrame{}, transit)},
             {order(command::RetryFrame{}, bench.seal(1, octets(0)))},
             {order(command::SealMessage{{0, 1}}, octets(Content::group, 1))},
             {step(ring_bytes, 0, std::int32_t{32}, ring_layout::Header{9, 2}, SessionRef{0, 1})},
             {step(signals, 0, INT64_MAX, UINT64_MAX, std::uint64_t{100}, std::uint64_t{1})}}) {
        all.push_back(script_of(steps));
    }
    return all;
}

}  // namespace
}  // namespace xylem::fuzz::memories

const xylem::fuzz::Target xylem::fuzz::memory_target{"memory", memories::run, memories::seeds};
