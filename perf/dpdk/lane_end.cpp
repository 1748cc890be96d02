#include "perf/dpdk/lane_end.hpp"

#include <rte_ether.h>

#include "common/failure.hpp"
#include "dataplane/port/underlay.hpp"

namespace xylem {
namespace {

constexpr std::size_t datagram_offset = ethernet_header_size + underlay_overhead(true);
constexpr std::size_t records_offset = datagram_offset + lane_header_size(LaneVersion::v2);
constexpr std::size_t covered_size_offset = records_offset - 2;  // The last field of the header.
constexpr std::size_t full_datagram = RTE_ETHER_MTU - underlay_overhead(true);

constexpr Label own_label = 1;
constexpr std::uint32_t flows = 256;

// A relay cannot open a session's message, so the packet itself stands in for its ciphertext.
Bytes ciphertext_of(ByteView packet) {
    Bytes ciphertext(sizeof(Content) + packet.size() + tag_size);
    put_bytes(&ciphertext[sizeof(Content)], packet);
    return ciphertext;
}

std::array<std::uint8_t, label_size> label_field(Label label, std::uint8_t flags = 0) noexcept {
    std::array<std::uint8_t, label_size> field{};
    LabelField::write(field.data(), label, flags);
    return field;
}

// All but the watermark and the sequence, which change on the way or from frame to frame.
bool is_same_session(ByteView header, ByteView other_header) noexcept {
    Traffic one;
    Traffic other;
    return parse_traffic(header, one) && parse_traffic(other_header, other) && *one.source == *other.source &&
           *one.destination == *other.destination && same_bytes(one.route, other.route) &&
           same_bytes(one.source_coords, other.source_coords);
}

}  // namespace

void LaneEnd::set_keys(const LaneEntry& entry) {
    if (const KeyEntry* key = entry.keys.sealing(); key != nullptr && !key_) {
        if (lane_cover_of(key->features) != LaneCover::headers) {
            throw Failure("the router did not agree to a lane that covers only headers");
        }
        key_ = {Aead(key->open_key), Aead(key->seal_key), key->remote_index};
    }
}

void LaneEnd::set_session(const Traffic& traffic) {
    session_header_.resize(traffic_header_size(traffic) + NativeHeader::size);
    put_traffic_header(session_header_.data(), traffic);
    NativeHeader{}.write(&session_header_[traffic_header_size(traffic)]);
}

void LaneEnd::offer_label() {
    const Bytes ciphertext = ciphertext_of({});
    WireWriter body;
    body.bytes(label_field(own_label)).be<std::uint16_t>(ciphertext.size()).bytes(session_header_);
    send(RecordKind::split_frame, body.take(), ciphertext);
}

Bytes LaneEnd::wrap(ByteView packet) {
    WireWriter record;
    record.bytes(label_field(label_, LabelField::is_frame));
    record.be<std::uint16_t>(frames_made_ % flows).be<std::uint32_t>(frames_made_);
    ++frames_made_;
    return frame_for(record.take(), ciphertext_of(packet));
}

// The records lie in the clear where they are to be sealed, and the header has only their size.
Bytes LaneEnd::frame_for(ByteView records, ByteView passed) const {
    Bytes frame(records_offset + records.size() + tag_size + passed.size());
    store_be<std::uint16_t>(&frame[covered_size_offset], static_cast<std::uint16_t>(records.size()));
    put_bytes(put_bytes(&frame[records_offset], records) + tag_size, passed);
    write_underlay(frame, *path_, udp_port_);
    return frame;
}

void LaneEnd::seal(ByteSpan frame) noexcept {
    const std::size_t covered = load_be<std::uint16_t>(&frame[covered_size_offset]);
    const LaneHeader header{.version = LaneVersion::v2,
                            .index = key_->remote_index,
                            .counter = counter_++,
                            .covered = covered,
                            .passed = frame.size() - records_offset - covered - tag_size};
    header.seal(key_->sealer, &frame[records_offset], &frame[datagram_offset]);
}

void LaneEnd::send(RecordKind kind, ByteView body, ByteView passed) {
    Bytes record(record_header_size + body.size());
    put_bytes(put_record_header(record.data(), kind, body.size()), body);
    Bytes frame = frame_for(record, passed);
    seal(frame);
    memif_.send(frame);
}

std::size_t LaneEnd::open(ByteView datagram) {
    if (!key_) {  // It has overtaken the handshake, and the router will ask again.
        return 0;
    }
    LaneHeader header;
    if (!header.read(datagram) || !header.open(key_->opener, datagram.data(), records_.data())) {
        throw Failure("a datagram from the router does not open");
    }
    WireReader records(ByteView(records_).first(header.covered));
    WireReader passed(datagram.last(header.passed));
    std::size_t packets = 0;
    while (records.ok() && !records.finished()) {
        const auto first = records.be<std::uint8_t>();
        if ((first & LabelField::is_frame) != 0) [[likely]] {
            packets += take_labelled_frame(first, records, passed) ? 1 : 0;
            continue;
        }
        const auto kind = static_cast<RecordKind>(first);
        const ByteView body = records.bytes(records.be<std::uint16_t>());
        if (kind == RecordKind::split_frame) {
            packets += take_split_frame(body, header.channel, passed) ? 1 : 0;
        } else if (kind == RecordKind::split_fragment) {
            return packets;  // We were held up, and the router took the lane for down. The packet is lost.
        } else {
            take_control_record(kind, body, header);
        }
    }
    if (!records.finished() || !passed.finished()) {
        throw Failure("a datagram from the router does not end with its last record");
    }
    return packets;
}

bool LaneEnd::take_labelled_frame(std::uint8_t first, WireReader& records, WireReader& passed) {
    const auto [second, third] = records.array<2>();
    if (LabelField::read(std::array{first, second, third}.data()) != label_) {
        throw Failure("the router used a label that we have not acknowledged");
    }
    records.bytes(sizeof(Sequence));
    const bool has_size = (first & LabelField::has_size) != 0;
    return take_ciphertext(passed.bytes(has_size ? records.be<std::uint16_t>() : passed.rest().size()));
}

bool LaneEnd::take_split_frame(ByteView body, std::uint8_t channel, WireReader& passed) {
    WireReader fields(body);
    const Label offered = LabelField::read(fields.array<label_size>().data());
    const ByteView ciphertext = passed.bytes(fields.be<std::uint16_t>());
    if (!is_same_session(fields.rest(), session_header_)) {
        throw Failure("a frame arrived with a damaged header");
    }
    if (offered != no_label) {
        label_ = offered;
        Bytes reply(LabelReply::head_size);
        LabelReply::write_head(reply.data(), key_->remote_index, channel);
        append(reply, label_field(offered));
        send(RecordKind::label_reply, reply);
    }
    return take_ciphertext(ciphertext);
}

bool LaneEnd::take_ciphertext(ByteView ciphertext) {
    if (ciphertext.size() < sizeof(Content) + tag_size) {
        throw Failure("a frame arrived cut short");
    }
    const ByteView packet = ciphertext.first(ciphertext.size() - tag_size).subspan(sizeof(Content));
    if (!packet.empty() && packets_.is_sampled()) {
        packets_.check(packet);
    }
    return !packet.empty();
}

// Whole frames are the router's DHT requests, which may go unanswered.
void LaneEnd::take_control_record(RecordKind kind, ByteView body, const LaneHeader& header) {
    if (kind == RecordKind::probe) {
        has_had_full_probe_ |= header.datagram_size() == full_datagram;
        send(RecordKind::probe_reply, Stamp::read(body.data()).encode());
    } else if (kind == RecordKind::heartbeat) {
        has_had_heartbeat_ = true;
        send(RecordKind::heartbeat_reply, Stamp{Stamp::read(body.data()).sent}.encode());
    } else if (kind == RecordKind::label_reply) {
        if (!same_bytes(body.last(label_size), label_field(own_label))) {
            throw Failure("the router does not know our label");
        }
        label_ = own_label;
    }
}

}  // namespace xylem
