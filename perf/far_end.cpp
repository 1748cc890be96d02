#include "perf/far_end.hpp"

#include "common/failure.hpp"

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
LaneEntry make_lane(TreePort port, std::uint64_t dataplane_start, Random& random, Features features) {
    LaneEntry entry{.serial = port};
    entry.path = {.max_datagram = 1472, .source = address_for(0), .remote = {address_for(port), lane_port}};
    entry.keys.slots[0] = {.serial = 1,
                           .dataplane_start = dataplane_start,
                           .open_key = SeededRandom(1).array<32>(),
                           .seal_key = random.array<32>(),
                           .local_index = KeyIndex::make(lane_for(port), 0, random.number()),
                           .remote_index = port,
                           .remote_workers = 2,
                           .confirmed = 1,
                           .features = features};
    entry.keys.sealing_serial = 1;
    return entry;
}

ByteView datagram_in(ByteView frame, LaneHeader& header) {
    RxDatagram datagram;
    if (!parse_underlay(frame, datagram) || !header.read(datagram.payload)) {
        throw Failure("the router sent something that is not a lane datagram");
    }
    return datagram.payload;
}

Bytes label_field(Label label, std::uint8_t flags = 0) {
    Bytes field(label_size);
    LabelField::write(field.data(), label, flags);
    return field;
}

}  // namespace

// One datagram from the router.
struct FarEnd::Reading {
    WireReader& payloads() { return has_passed ? passed : records; }
    ByteView payload(std::size_t size) { return payloads().bytes(size); }

    WireReader records;
    WireReader passed;
    bool has_passed;
    std::uint8_t channel;
    const RecordHandler& handle;
    Bytes replies;
};

void append_record(Bytes& records, RecordKind kind, ByteView body) {
    std::array<std::uint8_t, record_header_size> header{};
    put_record_header(header.data(), kind, body.size());
    append(records, header);
    append(records, body);
}

FarEnd::FarEnd(TreePort port, std::uint64_t dataplane_start, Random& random, Features features)
    : lane(make_lane(port, dataplane_start, random, features)),
      entry{.id = port, .key = random.array<32>(), .link = port, .lane = {lane_for(port), lane.serial}},
      port_(port),
      sealer_(lane.keys.slots[0].open_key),
      opener_(lane.keys.slots[0].seal_key) {}

void FarEnd::publish(TableWriter& tables) const noexcept {
    tables.publish(lane_id(), lane);
    tables.publish(port_, entry);
}

TreePort FarEnd::addressee(ByteView frame) {
    LaneHeader header;
    datagram_in(frame, header);
    return static_cast<TreePort>(header.index);
}

Bytes FarEnd::seal(ByteView records, std::uint8_t channel, ByteView passed) {
    const LaneHeader header{.version = version(),
                            .channel = channel,
                            .index = lane.keys.slots[0].local_index,
                            .counter = channels_[std::min<std::size_t>(channel, max_workers)].counter++,
                            .covered = records.size(),
                            .passed = passed.size()};
    Bytes frame(header_size + header.datagram_size() - passed.size());
    header.seal(sealer_, records.data(), &frame[header_size]);
    append(frame, passed);
    write_underlay(frame, {.source = address_for(port_), .remote = {address_for(0), lane_port}}, lane_port);
    return frame;
}

Bytes FarEnd::seal_frames(std::span<const Bytes> frames, std::uint8_t channel) {
    const bool passes = lane_cover_of(lane.keys.slots[0].features) == LaneCover::headers;
    Bytes records;
    Bytes passed;
    for (const Bytes& frame : frames) {
        append_frame(records, passes ? passed : records, frame, &frame == &frames.back(),
                     channels_.at(channel));
    }
    return seal(records, channel, passed);
}

void FarEnd::append_frame(Bytes& records, Bytes& passed, ByteView frame, bool is_last, Channel& channel) {
    FrameHeader header;
    if (version() == LaneVersion::v1 || !header.read_with_payload(frame)) {
        return append_record(records, RecordKind::frame, frame);
    }
    const auto [known, is_new] = channel.labels.try_emplace({to_bytes(header.prefix), header.native_infix},
                                                            channel.is_acknowledged.size());
    channel.is_acknowledged.resize(channel.is_acknowledged.size() + (is_new ? 1 : 0));
    const Label label = known->second;
    const Bytes size = WireWriter().be<std::uint16_t>(frame.size() - header.size).take();
    if (channel.is_acknowledged[label]) {
        append(records, label_field(label, LabelField::is_frame | (is_last ? 0 : LabelField::has_size)));
        append(records, header.sequence.bytes);
        append(records, is_last ? ByteView() : size);
    } else {  // Once in a datagram is enough.
        const bool offers =
            std::exchange(channel.last_offer, {channel.counter, label}) != std::pair(channel.counter, label);
        append_record(records, RecordKind::split_frame,
                      WireWriter()
                          .bytes(label_field(offers ? label : no_label))
                          .bytes(size)
                          .bytes(frame.first(header.size))
                          .take());
    }
    append(passed, frame.subspan(header.size));
}

Bytes FarEnd::open(ByteView frame, const RecordHandler& handle) {
    LaneHeader header;
    const ByteView wire = datagram_in(frame, header);
    Bytes covered(header.covered);
    if (wire.size() > lane.path.max_datagram || header.version != version() ||
        (header.passed != 0 && lane_cover_of(lane.keys.slots[0].features) == LaneCover::all) ||
        !header.open(opener_, wire.data(), covered.data())) {
        throw Failure("a datagram from the router is too large, breaks the lane's terms, or does not open");
    }
    Reading reading{WireReader(covered), WireReader(wire.last(header.passed)), header.passed != 0,
                    header.channel, handle};
    while (reading.records.ok() && !reading.records.finished()) {
        const auto first = reading.records.be<std::uint8_t>();
        if ((first & LabelField::is_frame) != 0) {
            take_labelled_frame(reading, first);
        } else {
            take_record(reading, static_cast<RecordKind>(first));
        }
    }
    if (!reading.records.finished() || !reading.passed.finished()) {
        throw Failure("a datagram from the router does not end with its last record");
    }
    return reading.replies;
}

void FarEnd::take_labelled_frame(Reading& reading, std::uint8_t first) {
    WireReader& records = reading.records;
    const Label label = (first & 0x3fU) << 16 | records.be<std::uint16_t>();
    const Sequence sequence{records.array<sizeof(Sequence)>()};
    const ByteView payload = reading.payload(
        (first & LabelField::has_size) != 0 ? records.be<std::uint16_t>() : reading.payloads().rest().size());
    const auto known = received_labels_.find({reading.channel, label});
    if (known == received_labels_.end()) {
        return reply(reading, label, LabelField::is_unknown);
    }
    Bytes frame(known->second.size_with(sequence));
    known->second.write(frame.data(), sequence);
    append(frame, payload);
    reading.handle(*this, RecordKind::frame, frame);
}

void FarEnd::take_record(Reading& reading, RecordKind kind) {
    const ByteView body = reading.records.bytes(reading.records.be<std::uint16_t>());
    if (kind == RecordKind::label_reply) {
        return take_reply(body);
    }
    if (kind != RecordKind::split_frame && kind != RecordKind::split_fragment) {
        return reading.handle(*this, kind, body);
    }
    WireReader fields(body);
    const Label label = LabelField::read(fields.array<label_size>().data());
    if (kind == RecordKind::split_frame) {
        const ByteView payload = reading.payload(fields.be<std::uint16_t>());
        const ByteView header = fields.rest();
        learn(reading, label, header);
        reading.handle(*this, RecordKind::frame, WireWriter().bytes(header).bytes(payload).take());
    } else {
        const FragmentHeader fragment = FragmentHeader::read(fields.array<FragmentHeader::size>().data());
        const ByteView start = fields.rest();
        learn(reading, label, start);
        const ByteView payload = reading.payload(fragment.piece_size() - start.size());
        reading.handle(*this, RecordKind::fragment,
                       WireWriter().bytes(body.subspan(label_size)).bytes(payload).take());
    }
}

void FarEnd::learn(Reading& reading, Label label, ByteView covered) {
    FrameHeader header;
    if (label == no_label || !takes_labels) {
        return;
    }
    const auto [known, is_new] = received_labels_.try_emplace({reading.channel, label});
    if (!header.read(covered) || (!is_new && !known->second.matches(header))) {
        throw Failure("the router offered a label for no header, or for a second one");
    }
    known->second.assign(header);
    reply(reading, label, 0);
}

void FarEnd::reply(Reading& reading, Label label, std::uint8_t flags) const {
    Bytes body(LabelReply::head_size);
    LabelReply::write_head(body.data(), lane.keys.slots[0].local_index, reading.channel);
    append(body, label_field(label, flags));
    append_record(reading.replies, RecordKind::label_reply, body);
}

void FarEnd::take_reply(ByteView body) {
    const LabelReply answer = LabelReply::read(body);
    std::vector<bool>& is_acknowledged = channels_.at(answer.channel).is_acknowledged;
    for (std::size_t at = 0; at < answer.count * label_size; at += label_size) {
        if (const Label label = LabelField::read(&answer.fields[at]); label < is_acknowledged.size()) {
            is_acknowledged[label] = (answer.fields[at] & LabelField::is_unknown) == 0;
        }
    }
}

}  // namespace xylem
