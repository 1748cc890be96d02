#include "dataplane/l2/segment_tx.hpp"

#include "common/wire/session.hpp"
#include "dataplane/packet/gro.hpp"
#include "dataplane/packet/gso.hpp"

namespace xylem {

bool SegmentTx::run() noexcept {
    while (Packet* message = to_segments.pop()) {
        take_message(message);
    }
    bool any = false;
    for (SegmentEnd& segment : segments.own) {
        if (segment.outgoing.empty()) {
            continue;
        }
        any = true;
        if (segment.port) {
            send_to_port(segment);
            continue;
        }
        const GroCounts counts =
            write_coalesced(segment.setup.tap, segment.setup.has_udp_gso, segment.outgoing, pool);
        stats.out[Edge::segment].add(counts.written);
        stats.drops[DropReason::segment_refused].add(counts.refused);
    }
    return any;
}

void SegmentTx::take_message(Packet* message) noexcept {
    const ByteSpan frame =
        message->bytes().subspan(std::min<std::size_t>(message->size, ethernet_prefix_size));
    if (!Segments::is_frame(frame)) {
        return pool.drop(message, DropReason::segment_malformed);
    }
    const auto number = segments.number_of(load_be<SegmentId>(message->data + 3));
    const Face* from = sessions.face(message->face);
    if (!number || from == nullptr) {
        return pool.drop(message, from != nullptr ? DropReason::segment_unknown : DropReason::not_a_member);
    }
    if (segments.owner_of(*number) != handoffs.self()) {
        return handoffs.send(segments.owner_of(*number), handoff::SegmentMessage{message->face}, message);
    }
    SegmentEnd& segment = *std::ranges::find(segments.own, *number, &SegmentEnd::number);
    const auto form = load_be<std::uint16_t>(message->data + 1);
    message->ip_start = ip_start_of(frame);
    if (form > notice_form && (form < min_tso_segment || !is_whole_tcp(frame, message->ip_start))) {
        return pool.drop(message, DropReason::segment_malformed);
    }
    if (segments.learn_source(segment, frame, from) == MacTable::Verdict::looping) {
        return pool.release(message);
    }
    if (form == notice_form) {
        stats.consumed[Consumed::upkeep].add();
        return pool.release(message);
    }
    if ((form != plain_frame_form ? form : frame.size() - ethernet_header_size) >
        segment.setup.mtu + 2 * vlan_tag_size) {
        return pool.drop(message, DropReason::packet_too_big);
    }
    message->set_bytes(frame);
    message->gso_size = form;
    segment.outgoing.push(message);
}

void SegmentTx::send_to_port(SegmentEnd& segment) noexcept {
    EthernetQueue& port = *segment.port;
    for (; Packet* frame = segment.outgoing.pop(); pool.release(frame)) {
        if (frame->gso_size == 0) {
            if (std::uint8_t* to = port.append(frame->size)) {
                put_bytes(to, frame->bytes());
            } else {
                stats.count_drop(DropReason::segment_refused);
            }
            continue;
        }
        GsoSplitter pieces(gso_header(frame->bytes(), frame->gso_size, frame->ip_start), frame->bytes(),
                           frame->ip_start);
        for (std::uint8_t* to = nullptr;
             pieces.next_size() != 0 && (to = port.append(pieces.next_size())) != nullptr;) {
            pieces.write_next(to);
            stats.made[Made::piece].add();
        }
        (pieces.next_size() == 0 ? stats.consumed[Consumed::cut] : stats.drops[DropReason::segment_refused])
            .add();
    }
    port.flush();
}

}  // namespace xylem
