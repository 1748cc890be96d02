#include "perf/far_end.hpp"

#include "common/failure.hpp"
#include "common/wire/codec.hpp"

namespace xylem {
namespace {

constexpr std::uint16_t lane_port = 9001;

// In 198.18.0.0/15, which is set aside for benchmarks.
IpAddress address_for(TreePort port) {
    return IpAddress::from_wire(std::array<std::uint8_t, 4>{198, 18, static_cast<std::uint8_t>(port >> 8),
                                                            static_cast<std::uint8_t>(port)});
}

LaneId lane_for(TreePort port) {
    return static_cast<LaneId>(port + 1);
}

// All far ends seal with one key, so that one bare loop can open any datagram. The router cannot tell.
LaneEntry make_lane(TreePort port, std::uint64_t dataplane_start, Random& random) {
    LaneEntry entry{.serial = port};
    entry.path = {.max_datagram = 1472, .source = address_for(0), .remote = {address_for(port), lane_port}};
    entry.keys.slots[0] = {.serial = 1,
                           .dataplane_start = dataplane_start,
                           .open_key = SeededRandom(1).array<32>(),
                           .seal_key = random.array<32>(),
                           .local_index = KeyIndex::make(lane_for(port), 0, random.number()),
                           .remote_index = port,
                           .remote_workers = 2,
                           .confirmed = 1};
    entry.keys.sealing_serial = 1;
    return entry;
}

ByteView datagram_in(ByteView frame) {
    RxDatagram datagram;
    if (!parse_underlay(frame, datagram) || datagram.payload.size() < datagram_overhead) {
        throw Failure("the router sent something that is not a lane datagram");
    }
    return datagram.payload;
}

}  // namespace

void append_record(Bytes& records, RecordKind kind, ByteView body) {
    std::array<std::uint8_t, record_header_size> header{};
    put_record_header(header.data(), kind, body.size());
    append(records, header);
    append(records, body);
}

FarEnd::FarEnd(TreePort port, std::uint64_t dataplane_start, Random& random)
    : lane(make_lane(port, dataplane_start, random)),
      entry{.id = port, .key = random.array<32>(), .link = port, .lane = {lane_for(port), lane.serial}},
      port_(port),
      sealer_(lane.keys.slots[0].open_key),
      opener_(lane.keys.slots[0].seal_key) {}

void FarEnd::publish(TableWriter& tables) const noexcept {
    tables.publish(lane_id(), lane);
    tables.publish(port_, entry);
}

TreePort FarEnd::addressee(ByteView frame) {
    return static_cast<TreePort>(LaneHeader::read(datagram_in(frame).data()).index);
}

Bytes FarEnd::seal(ByteView records, std::uint8_t channel) {
    const LaneHeader header{
        .channel = channel, .index = lane.keys.slots[0].local_index, .counter = counters_[channel]++};
    Bytes frame(header_size + datagram_overhead + records.size());
    std::uint8_t* clear = frame.data() + header_size;
    header.write(clear);
    sealer_.seal({channel, header.counter}, {clear, LaneHeader::size}, records, clear + LaneHeader::size);
    write_underlay(frame, {.source = address_for(port_), .remote = {address_for(0), lane_port}}, lane_port);
    return frame;
}

void FarEnd::open(ByteView frame, const RecordHandler& handle) {
    const ByteView wire = datagram_in(frame);
    const LaneHeader header = LaneHeader::read(wire.data());
    Bytes plain(wire.size() - datagram_overhead);
    if (wire.size() > lane.path.max_datagram ||
        !opener_.open({header.channel, header.counter}, wire.first(LaneHeader::size),
                      wire.subspan(LaneHeader::size), plain.data())) {
        throw Failure("a datagram from the router is too large, or does not open");
    }
    for (WireReader records(plain); !records.finished();) {
        const auto kind = static_cast<RecordKind>(records.be<std::uint8_t>());
        const ByteView body = records.bytes(records.be<std::uint16_t>());
        if (!records.ok()) {
            throw Failure("a datagram from the router ends inside a record");
        }
        handle(*this, kind, body);
    }
}

}  // namespace xylem
