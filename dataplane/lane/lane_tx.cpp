// Frames, into a lane's datagrams.
#include "dataplane/lane/lane.hpp"

namespace xylem {
namespace {

constexpr std::size_t fragment_headers(bool is_split) noexcept {
    return record_header_size + (is_split ? label_size : 0) + FragmentHeader::size;
}

}  // namespace

TxPayload Lane::seal_frames(QueueReader queue, std::size_t size, std::uint8_t* buffer, Instant now) noexcept {
    const LiveKey& key = *keys_.sealing();
    const FrameRecord::Terms terms{context_.labels, context_.stats, id_, key.label_space, tick_at(now)};
    const std::size_t room = size - datagram_overhead(key.lane_version());
    Packet* frame = queue.take();
    FrameRecord record(*frame, terms);
    note_traffic(now);
    if (record.size() > room) [[unlikely]] {
        return start_fragments(frame, record, terms, room, buffer);
    }
    // Most often the sizes alone show that the next one has no room.
    const Packet* next = queue.peek();
    if (next == nullptr ||
        record.size() + next->size > room + (next->is_labelled() ? 0 : FrameRecord::max_gain)) {
        return seal_alone(frame, record, terms, buffer);
    }
    return seal_batch(queue, frame, record, terms, room, buffer);
}

// Where it can, it leaves the payload where it lies, and writes the rest in front of that.
TxPayload Lane::seal_alone(Packet* frame, FrameRecord& record, const FrameRecord::Terms& terms,
                           std::uint8_t* buffer) noexcept {
    const bool passes = passes_payload_of(record);
    if (passes && record.is_labelled()) [[likely]] {
        return seal_labelled(frame, record, terms, buffer);
    }
    const bool has_headroom = frame->headroom() + frame->size >= record.size();
    std::uint8_t* records = has_headroom ? frame->data + frame->size - record.size()
                                         : buffer + lane_header_size(keys_.sealing()->lane_version());
    std::uint8_t* end = record.write(records, *frame, true, terms);
    const ByteView payload = frame->bytes();
    if (!passes) {
        end = has_headroom ? end + payload.size() : put_bytes(end, payload);
    }
    const std::uint32_t size = seal_records({records, end}, passes ? payload.size() : 0, buffer);
    if (passes) {
        put_bytes(buffer + size - payload.size(), payload);
    }
    release_sealed(frame);
    return {size};
}

// Cut-through, if the frame is still in the buffer that brought it: that had at least as much in front.
TxPayload Lane::seal_labelled(Packet* frame, FrameRecord& record, const FrameRecord::Terms& terms,
                              std::uint8_t* buffer) noexcept {
    constexpr std::size_t headers = datagram_overhead(LaneVersion::v2) + labelled_record_size;
    const ByteSpan payload = frame->bytes().last(record.payload_size(*frame));
    const RxBufferId rx_buffer = frame->rx_buffer;
    if (rx_buffer != 0) {
        buffer = payload.data() - headers;
        context_.stats.lane_tx_in_place.add();
    } else {
        put_bytes(buffer + headers, payload);
    }
    const Block block = record.take_labelled(true, terms);
    release_sealed(frame);
    return {seal_records({block.data(), labelled_record_size}, payload.size(), buffer), rx_buffer, false,
            buffer};
}

[[gnu::noinline, gnu::flatten]] TxPayload Lane::seal_batch(QueueReader queue, Packet* frame,
                                                           FrameRecord record, FrameRecord::Terms terms,
                                                           std::size_t room, std::uint8_t* buffer) noexcept {
    std::uint8_t* const records = buffer + lane_header_size(keys_.sealing()->lane_version());
    std::uint8_t* end = records;
    PacketList passing;
    std::size_t passed = 0;
    for (bool is_last = false; !is_last;) {
        const Packet* next = queue.peek();
        const FrameRecord next_record = next != nullptr ? FrameRecord(*next, terms) : record;
        is_last = next == nullptr || record.size() + record.growth() + next_record.size() > room;
        if (is_last && end == records) {
            return seal_alone(frame, record, terms, buffer);
        }
        end = record.write(end, *frame, is_last, terms);
        if (passes_payload_of(record)) {
            passed += frame->size;
            passing.push(frame);
        } else {
            end = put_bytes(end, frame->bytes());
            release_sealed(frame);
        }
        room -= record.size() + record.growth();
        frame = is_last ? nullptr : queue.take();
        record = next_record;
    }
    const std::uint32_t size = seal_records({records, end}, passed, buffer);
    for (end += tag_size; Packet* each = passing.pop(); release_sealed(each)) {
        end = put_bytes(end, each->bytes());
    }
    return {size};
}

void Lane::release_sealed(Packet* frame) noexcept {
    context_.stats.consumed[Consumed::sealed].add();
    context_.pool.release(frame);
}

[[gnu::noinline]] TxPayload Lane::start_fragments(Packet* frame, FrameRecord record, FrameRecord::Terms terms,
                                                  std::size_t room, std::uint8_t* buffer) noexcept {
    const std::size_t payload = record.payload_size(*frame);
    frame = context_.labels.make_whole(frame);
    if (frame == nullptr) {
        return {};
    }
    const bool passes = passes_payload_of(record);
    const std::size_t most = room - fragment_headers(record.is_split());
    fragmenting_ = {frame, record.is_split(), record.take_offer(terms), frame->size - (passes ? payload : 0)};
    fragment_ = {static_cast<std::uint16_t>(fragment_.id + 1), 0,
                 static_cast<std::uint8_t>((frame->size + most - 1) / most), frame->size};
    return seal_fragment(buffer);
}

// Each piece is sealed where it lies, with its headers written over the end of the piece before.
TxPayload Lane::seal_fragment(std::uint8_t* buffer) noexcept {
    const std::size_t offset = fragment_.offset(fragment_.index);
    const ByteSpan piece = fragmenting_.frame->bytes().subspan(offset, fragment_.piece_size());
    const std::size_t covered = std::min(std::max(fragmenting_.covered, offset) - offset, piece.size());
    const std::size_t headers = fragment_headers(fragmenting_.is_split);
    std::uint8_t* record = piece.data() - headers;
    std::uint8_t* body =
        put_record_header(record, fragmenting_.is_split ? RecordKind::split_fragment : RecordKind::fragment,
                          headers - record_header_size + covered);
    fragment_.write(
        fragmenting_.is_split ? LabelField::write(body, std::exchange(fragmenting_.offer, no_label)) : body);
    const ByteView passed = piece.subspan(covered);
    const std::uint32_t size = seal_records({record, headers + covered}, passed.size(), buffer);
    put_bytes(buffer + size - passed.size(), passed);
    context_.stats.lane_tx_fragments.add();
    if (++fragment_.index == fragment_.count) {
        release_fragmented_frame();
    }
    return {size};
}

void Lane::release_fragmented_frame() noexcept {
    release_sealed(std::exchange(fragmenting_.frame, nullptr));
}

void Lane::send(RecordKind kind, ByteView body, Instant now, std::size_t probe_size,
                bool to_candidate) noexcept {
    SendRecord record{kind, to_candidate, static_cast<std::uint16_t>(probe_size),
                      static_cast<std::uint8_t>(body.size())};
    put_bytes(record.body.data(), body);
    if (can_seal(now) && path_for(record).exists()) {
        emit(record);
    }
}

TxPayload Lane::seal(const SendRecord& record, std::uint8_t* buffer) noexcept {
    const LaneVersion version = keys_.sealing()->lane_version();
    const std::size_t headers = datagram_overhead(version) + record_header_size;
    const std::size_t size = std::max<std::size_t>(record.probe_size, headers + record.body_size) - headers;
    std::uint8_t* start = buffer + lane_header_size(version);
    std::uint8_t* body = put_record_header(start, record.kind, size);
    std::fill(put_bytes(body, ByteView(record.body).first(record.body_size)), body + size, 0);
    // A veth or a bridge passes a GSO batch whatever its MTU, which would mislead the search for the PMTU.
    return {.size = seal_records({start, body + size}, 0, buffer, record.kind == RecordKind::probe),
            .no_gso = record.probe_size > min_datagram};
}

// The records may lie in the buffer, behind the place of the header. The passed bytes are left to the caller.
std::uint32_t Lane::seal_records(ByteView records, std::size_t passed, std::uint8_t* buffer,
                                 bool is_probe) noexcept {
    LiveKey& key = *keys_.sealing();
    const LaneHeader header{.version = key.lane_version(),
                            .channel = is_probe ? probe_channel : context_.worker,
                            .index = key.remote_index,
                            .counter = is_probe ? key.probes_sealed++ : key.sealed++,
                            .covered = records.size(),
                            .passed = passed};
    header.seal(key.sealer, records.data(), buffer);
    const auto size = static_cast<std::uint32_t>(header.datagram_size());
    context_.stats.made[Made::datagram].add();
    context_.stats.lane_tx_datagrams.add();
    context_.stats.lane_tx_bytes.add(size);
    stats_.tx_bytes.add(size);
    return size;
}

void Lane::handle(const handoff::LabelsAnswered& answered) noexcept {
    const LabelReply& reply = answered.reply;
    const LiveKey* key = keys_.sealing();
    if (key != nullptr && key->label_space != 0 &&
        (key->local_index & LaneHeader::short_index_mask) == reply.index) {
        for (std::size_t at = 0; at < reply.count * label_size; at += label_size) {
            context_.labels.tx.handle_reply(key->label_space, LabelField::read(&reply.fields[at]),
                                            (reply.fields[at] & LabelField::is_unknown) == 0);
        }
    }
    context_.stats.consumed[Consumed::upkeep].add();
}

void Lane::prefetch_sealing_key() const noexcept {
    if (const LiveKey* key = keys_.sealing()) {
        prefetch(key);
        if (cover_ == LaneCover::headers) {
            key->sealer.prefetch_for_short();
        } else {
            key->sealer.prefetch();
        }
        prefetch(&stats_);
        prefetch(&status_);
    }
}

}  // namespace xylem
