#include "perf/dpdk/lane_end.hpp"

#include "common/failure.hpp"
#include "common/wire/codec.hpp"
#include "common/wire/session.hpp"
#include "dataplane/port/underlay.hpp"

namespace xylem {
namespace {

constexpr std::size_t datagram_offset = ethernet_header_size + underlay_overhead(true);
constexpr std::size_t full_datagram = 1500 - underlay_overhead(true);
constexpr std::size_t message_offset = NativeHeader::size + sizeof(Content);

Bytes record_with(RecordKind kind, ByteView body) {
    Bytes record(record_header_size + body.size());
    put_bytes(put_record_header(record.data(), kind, body.size()), body);
    return record;
}

}  // namespace

void LaneEnd::set_keys(const LaneEntry& entry) {
    for (const KeyEntry& key : entry.keys.slots) {
        if (!key_ && key.serial != 0 && key.serial == entry.keys.sealing_serial) {
            key_ = {Aead(key.open_key), Aead(key.seal_key), key.remote_index};
        }
    }
}

Bytes LaneEnd::frame_for(ByteView records) const {
    Bytes frame(datagram_offset + datagram_overhead(LaneVersion::v2) + records.size());
    write_underlay(frame, *path_, udp_port_);
    return frame;
}

// A relay cannot open a session's message, so the packet itself stands in for its ciphertext.
Bytes LaneEnd::wrap(ByteView packet) {
    Bytes traffic = header_;
    traffic.resize(header_.size() + message_offset + packet.size() + tag_size);
    NativeHeader{}.write(&traffic[header_.size()]);
    put_bytes(&traffic[header_.size() + message_offset], packet);
    Bytes records = record_with(RecordKind::frame, traffic);
    Bytes frame = frame_for(records);
    records_by_frame_size_[frame.size()] = std::move(records);
    return frame;
}

void LaneEnd::seal(ByteSpan frame) noexcept {
    seal(records_by_frame_size_.find(frame.size())->second, frame);
}

void LaneEnd::seal(ByteView records, ByteSpan frame) noexcept {
    LaneHeader{.version = LaneVersion::v2,
               .index = key_->remote_index,
               .counter = counter_++,
               .covered = records.size()}
        .seal(key_->sealer, records.data(), &frame[datagram_offset]);
}

std::size_t LaneEnd::open(ByteView datagram) {
    if (!key_) {  // It has overtaken the handshake, and the router will ask again.
        return 0;
    }
    LaneHeader header;
    if (!header.read(datagram) || !header.open(key_->opener, datagram.data(), plain_.data())) {
        throw Failure("a datagram from the router does not open");
    }
    std::size_t packets = 0;
    for (WireReader records(ByteView(plain_).first(header.covered)); !records.finished();) {
        const auto kind = static_cast<RecordKind>(records.be<std::uint8_t>());
        const ByteView body = records.bytes(records.be<std::uint16_t>());
        if (!records.ok()) {
            throw Failure("a datagram from the router ends inside a record");
        }
        if (Traffic traffic;
            kind == RecordKind::frame && parse_traffic(body, traffic) && *traffic.source == source_) {
            ++packets;
            if (packets_.is_sampled()) {
                check(traffic);
            }
        } else if (kind == RecordKind::probe) {
            has_had_full_probe_ |= datagram.size() >= full_datagram;
            answer(RecordKind::probe_reply, Stamp::read(body.data()));
        } else if (kind == RecordKind::heartbeat) {
            has_had_heartbeat_ = true;
            answer(RecordKind::heartbeat_reply, {Stamp::read(body.data()).sent});
        }
    }
    return packets;
}

void LaneEnd::answer(RecordKind kind, Stamp stamp) {
    const Bytes records = record_with(kind, stamp.encode());
    Bytes frame = frame_for(records);
    seal(records, frame);
    memif_.send(frame);
}

void LaneEnd::check(const Traffic& traffic) {
    if (*traffic.destination != destination_ || traffic.payload.size() < message_offset + tag_size) {
        throw Failure("a frame arrived with a damaged header");
    }
    packets_.check(traffic.payload.first(traffic.payload.size() - tag_size).subspan(message_offset));
}

}  // namespace xylem
