// Frames, into a lane's datagrams.
#include "dataplane/lane/lane.hpp"

namespace xylem {
namespace {

constexpr std::size_t fragment_headers = record_header_size + FragmentHeader::size;

std::uint8_t* put_frame_record(std::uint8_t* to, const Packet& frame) noexcept {
    return put_bytes(put_record_header(to, RecordKind::frame, frame.size), frame.bytes());
}

}  // namespace

TxPayload Lane::seal_frames(QueueReader& queue, std::size_t size, std::uint8_t* buffer,
                            Instant now) noexcept {
    const std::size_t room = size - datagram_overhead;
    Counter& sealed = context_.stats.consumed[Consumed::sealed];
    Packet* frame = queue.take();
    sealed.add();
    note_traffic(now);
    std::size_t used = record_header_size + frame->size;
    if (used > room) {
        const std::size_t most = room - fragment_headers;
        fragment_ = {static_cast<std::uint16_t>(fragment_.id + 1), 0,
                     static_cast<std::uint8_t>((frame->size + most - 1) / most), frame->size};
        fragmenting_ = frame;
        return seal_fragment(buffer);
    }
    const auto next_fits = [&] {
        const Packet* next = queue.peek();
        return next != nullptr && used + record_header_size + next->size <= room;
    };
    std::uint8_t* records = buffer + LaneHeader::size;
    if (!next_fits()) {  // Alone, it is sealed straight from its own buffer.
        records = frame->data - record_header_size;
        put_record_header(records, RecordKind::frame, frame->size);
    } else {
        put_frame_record(records, *frame);
        do {
            context_.pool.release(std::exchange(frame, queue.take()));
            sealed.add();
            put_frame_record(records + used, *frame);
            used += record_header_size + frame->size;
        } while (next_fits());
    }
    const TxPayload payload = seal_records({records, used}, buffer);
    context_.pool.release(frame);
    return payload;
}

// Each piece is sealed where it lies, with its headers written over the end of the piece before.
TxPayload Lane::seal_fragment(std::uint8_t* buffer) noexcept {
    const std::size_t size = fragment_.piece_size();
    std::uint8_t* record = fragmenting_->data + fragment_.offset(fragment_.index) - fragment_headers;
    fragment_.write(put_record_header(record, RecordKind::fragment, FragmentHeader::size + size));
    const TxPayload payload = seal_records({record, fragment_headers + size}, buffer);
    context_.stats.lane_tx_fragments.add();
    if (++fragment_.index == fragment_.count) {
        release_fragmented_frame();
    }
    return payload;
}

void Lane::release_fragmented_frame() noexcept {
    context_.pool.release(std::exchange(fragmenting_, nullptr));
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
    const bool is_probe = record.probe_size != 0;
    const std::size_t size =
        is_probe ? record.probe_size - datagram_overhead - record_header_size : record.body_size;
    std::uint8_t* start = buffer + LaneHeader::size;
    std::uint8_t* body = put_record_header(start, record.kind, size);
    std::fill(put_bytes(body, ByteView(record.body).first(record.body_size)), body + size, 0);
    TxPayload payload = seal_records({start, record_header_size + size}, buffer, is_probe);
    // A veth or a bridge passes a GSO batch whatever its MTU, which would mislead the search for the PMTU.
    payload.no_gso = record.probe_size > min_datagram;
    return payload;
}

// The records may lie in the buffer, behind the place of the header.
TxPayload Lane::seal_records(ByteView records, std::uint8_t* buffer, bool is_probe) noexcept {
    LiveKey& key = *keys_.sealing();
    const LaneHeader header{.channel = is_probe ? probe_channel : context_.worker,
                            .index = key.remote_index,
                            .counter = is_probe ? key.probes_sealed++ : key.sealed++};
    header.write(buffer);
    key.sealer.seal({header.channel, header.counter}, {buffer, LaneHeader::size}, records,
                    buffer + LaneHeader::size);
    const std::size_t size = records.size() + datagram_overhead;
    context_.stats.made[Made::datagram].add();
    context_.stats.lane_tx_datagrams.add();
    context_.stats.lane_tx_bytes.add(size);
    stats_.tx_bytes.add(size);
    return {size};
}

void Lane::prefetch_sealing_key() const noexcept {
    if (const LiveKey* key = keys_.sealing()) {
        prefetch(key);
        key->sealer.prefetch();
        prefetch(&stats_);
        prefetch(&status_);
    }
}

}  // namespace xylem
