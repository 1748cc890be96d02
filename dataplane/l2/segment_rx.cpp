#include "dataplane/l2/segment_rx.hpp"

#include "dataplane/packet/gso.hpp"

namespace xylem {

bool SegmentRx::run() noexcept {
    TunReader reader(pool, read_buffer);
    std::size_t count = 0;
    for (SegmentEnd& segment : segments.own) {
        if (!segment.port) {
            count += receive_from_tap(segment, reader);
            continue;
        }
        count += segment.port->receive([&](std::optional<ByteSpan> frame) {
            take_frame(segment, {}, frame.value_or(ByteSpan()), reader);
        });
    }
    return count != 0;
}

std::size_t SegmentRx::receive_from_tap(SegmentEnd& segment, TunReader& reader) noexcept {
    std::size_t count = 0;
    for (std::size_t work = 0; work < burst_size; ++count) {
        const auto frame = reader.read(segment.setup.tap);
        if (!frame) {
            break;
        }
        take_frame(segment, frame->header, frame->bytes, reader);
        work += 1 + frame->bytes.size() / 2048;
    }
    stats.in[Edge::segment].add(count);
    return count;
}

void SegmentRx::take_frame(SegmentEnd& segment, const TunHeader& header, ByteSpan frame,
                           TunReader& reader) noexcept {
    const std::uint8_t ip_start = Segments::is_frame(frame) ? ip_start_of(frame) : not_ip;
    GsoSplitter pieces(header, frame, ip_start);
    if (!Segments::is_frame(frame) ||
        (header.gso_type != 0 ? pieces.next_size() == 0 : !finish_checksum(header, frame))) {
        return stats.count_drop(DropReason::segment_malformed);
    }
    const MacTable::Verdict verdict = segments.learn_source(segment, frame, nullptr);
    if (verdict == MacTable::Verdict::looping) {
        return;
    }
    const std::uint32_t flow = ip_start != not_ip ? flow_hash.of_packet(frame.subspan(ip_start))
                                                  : flow_hash.of_bytes(frame.first(12));
    const auto send = [&](const Face* only, std::uint16_t form, ByteView bytes) {
        if (Packet* kept = reader.keep(bytes)) {
            send_to_members(segment, only, form, flow, kept);
        }
    };
    const auto place = segment.macs.find(MacTable::name_of(frame.data(), vlan_of(frame)));
    const Face* to = place ? segments.face_at(*place) : nullptr;
    const bool stays_here = place && place->face == host_face;
    if (verdict == MacTable::Verdict::tell_members && (to != nullptr || stays_here) &&
        segment.notices.allow(turn.now)) {
        stats.made[Made::notice].add();
        send(nullptr, notice_form, frame.first(std::min(frame.size(), ethernet_header_size + vlan_tag_size)));
    }
    if (stays_here) {
        return stats.count_drop(DropReason::segment_filtered);
    }
    stats.segment_floods.add(to == nullptr ? 1 : 0);
    if (header.gso_type == 0) {
        return send(to, plain_frame_form, frame);
    }
    if (to != nullptr && session_tx.may_use_tso(to->session, header, frame, ip_start)) {
        stats.host_tso_packets.add();
        return send(to, header.gso_size, frame);
    }
    pieces.cut(pool, stats, Packet::message_headroom,
               [&](Packet* piece) { send_to_members(segment, to, plain_frame_form, flow, piece); });
}

// To one member, or without one to all on the segment.
void SegmentRx::send_to_members(const SegmentEnd& segment, const Face* only, std::uint16_t form,
                                std::uint32_t flow, Packet* frame) noexcept {
    std::uint8_t* prefix = frame->prepend(ethernet_prefix_size);
    prefix[0] = static_cast<std::uint8_t>(Content::ethernet);
    store_be<std::uint16_t>(prefix + 1, form);
    store_be<std::uint64_t>(prefix + 3, segment.setup.id);
    frame->flow = flow;
    if (only != nullptr) {
        return session_tx.send(*only, frame);
    }
    for (const Face* face : sessions.on_segment(segment.number)) {
        stats.made[Made::copy].add();
        if (Packet* copy = pool.copy(frame->bytes(), Packet::message_headroom)) {
            copy->flow = flow;
            session_tx.send(*face, copy);
        }
    }
    stats.consumed[Consumed::flooded].add();
    pool.release(frame);
}

}  // namespace xylem
