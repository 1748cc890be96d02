#include <rte_ethdev.h>
#include <unistd.h>

#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/offload.hpp"
#include "dataplane/worker/stages.hpp"

// A frame goes straight from the member where it enters to each member that needs it, and no member passes
// one on. So segments cannot loop among themselves.
namespace xylem {
namespace {

constexpr Duration mac_sweep_interval = 10s;

// With a header, and from an address that a station can have.
bool is_frame(ByteView frame) noexcept {
    return frame.size() >= ethernet_header_size && (frame[6] & 1) == 0 &&
           MacTable::name_of(&frame[6], 0) != 0;
}

// Null for the host, and for a member that has gone.
const Face* face_at(const WorkerContext& worker, const MacPlace& place) noexcept {
    const Face* face = worker.tables.face(place.face);
    return face != nullptr && face->tag() == place.face_tag ? face : nullptr;
}

MacTable::Verdict learn_source(WorkerContext& worker, SegmentEnd& segment, ByteView frame,
                               const Face* face) noexcept {
    const auto verdict = segment.macs.learn(MacTable::name_of(&frame[6], vlan_of(frame)),
                                            face != nullptr ? face->number : host_face,
                                            face != nullptr ? face->tag() : 0, worker.now);
    if (verdict == MacTable::Verdict::looping) {
        worker.counters.count_drop(DropReason::segment_loop);
        if (segment.loop_reports.allow(worker.now)) {
            worker.report(WorkerEvent::segment_loop, segment.number, 0, frame.subspan(6, 6));
        }
    }
    return verdict;
}

// To one member, or without one to all on the segment.
void send_to_members(WorkerContext& worker, const SegmentEnd& segment, const Face* only, std::uint16_t form,
                     std::uint32_t flow, Packet* frame) noexcept {
    if (frame == nullptr) {
        return;
    }
    std::uint8_t* prefix = frame->prepend(ethernet_prefix_size);
    prefix[0] = static_cast<std::uint8_t>(Content::ethernet);
    store_be<std::uint16_t>(prefix + 1, form);
    store_be<std::uint64_t>(prefix + 3, segment.setup.id);
    frame->flow = flow;
    if (only != nullptr) {
        return send_to_face(worker, *only, frame);
    }
    for (const Face* face : worker.tables.on_segment[segment.number]) {
        ++worker.stats.made[Made::copy];
        if (Packet* copy = worker.copy(frame->bytes(), Packet::message_headroom)) {
            copy->flow = flow;
            send_to_face(worker, *face, copy);
        }
    }
    ++worker.stats.consumed[Consumed::flooded];
    worker.pool.release(frame);
}

void take_local_frame(WorkerContext& worker, SegmentEnd& segment, const TunHeader& header,
                      ByteSpan frame) noexcept {
    const std::uint8_t ip_start = is_frame(frame) ? ip_start_of(frame) : not_ip;
    Segmenter pieces(header, frame, ip_start);
    if (!is_frame(frame) ||
        (header.segmentation != 0 ? pieces.next_size() == 0 : !finish_checksum(header, frame))) {
        return worker.counters.count_drop(DropReason::segment_malformed);
    }
    const MacTable::Verdict verdict = learn_source(worker, segment, frame, nullptr);
    if (verdict == MacTable::Verdict::looping) {
        return;
    }
    const std::uint32_t flow =
        ip_start != not_ip ? hash_flow(worker, frame.subspan(ip_start)) : keyed_hash(worker, frame.first(12));
    const auto send = [&](const Face* only, std::uint16_t form, ByteView bytes) {
        send_to_members(worker, segment, only, form, flow, worker.copy(bytes, Packet::message_headroom));
    };
    const auto place = segment.macs.find(MacTable::name_of(frame.data(), vlan_of(frame)));
    const Face* to = place ? face_at(worker, *place) : nullptr;
    const bool stays_here = place && place->face == host_face;
    if (verdict == MacTable::Verdict::tell_members && (to != nullptr || stays_here) &&
        segment.notices.allow(worker.now)) {
        ++worker.stats.made[Made::notice];
        send(nullptr, notice_form, frame.first(std::min(frame.size(), ethernet_header_size + vlan_tag_size)));
    }
    if (stays_here) {
        return worker.counters.count_drop(DropReason::segment_filtered);
    }
    worker.counters.segment_floods.add(to == nullptr ? 1 : 0);
    if (header.segmentation == 0) {
        return send(to, plain_frame_form, frame);
    }
    if (to != nullptr && may_use_tso(worker, to->session, header, frame, ip_start)) {
        worker.counters.host_tso_packets.add();
        return send(to, header.segment_size, frame);
    }
    while (const std::size_t size = pieces.next_size()) {
        Packet* piece = worker.pool.allocate(size, Packet::message_headroom);
        if (piece == nullptr) {
            return worker.counters.count_drop(DropReason::no_buffer);
        }
        pieces.write_next(piece->data);
        ++worker.stats.made[Made::piece];
        send_to_members(worker, segment, to, plain_frame_form, flow, piece);
    }
    ++worker.stats.consumed[Consumed::cut];
}

std::size_t receive_from_tap(WorkerContext& worker, SegmentEnd& segment) noexcept {
    const ByteSpan buffer(worker.host_input);
    std::size_t count = 0;
    for (std::size_t work = 0; work < burst_size; ++count) {
        const ssize_t size = read(segment.setup.tap, buffer.data(), buffer.size());
        if (size < static_cast<ssize_t>(sizeof(TunHeader))) {
            break;
        }
        take_local_frame(worker, segment, *plain_from<TunHeader>(buffer.first(sizeof(TunHeader))),
                         buffer.first(size).subspan(sizeof(TunHeader)));
        work += 1 + size / 2048;
    }
    return count;
}

std::size_t receive_from_device(WorkerContext& worker, SegmentEnd& segment) noexcept {
    std::array<rte_mbuf*, burst_size> mbufs;
    const std::uint16_t count = rte_eth_rx_burst(segment.port->device, 0, mbufs.data(), mbufs.size());
    for (rte_mbuf* mbuf : std::span(mbufs).first(count)) {
        take_local_frame(worker, segment, {},
                         {rte_pktmbuf_mtod(mbuf, std::uint8_t*), mbuf->nb_segs == 1 ? mbuf->data_len : 0U});
    }
    rte_pktmbuf_free_bulk(mbufs.data(), count);
    return count;
}

void send_to_device(WorkerContext& worker, SegmentEnd& segment) noexcept {
    std::array<rte_mbuf*, burst_size> mbufs;
    std::uint16_t count = 0;
    const auto flush = [&] {
        const std::uint16_t sent = rte_eth_tx_burst(segment.port->device, 0, mbufs.data(), count);
        worker.stats.out[Edge::segment] += sent;
        worker.counters.segment_tx_frames.add(sent);
        for (rte_mbuf* refused : std::span(mbufs).first(std::exchange(count, 0)).subspan(sent)) {
            worker.counters.count_drop(DropReason::segment_refused);
            rte_pktmbuf_free(refused);
        }
    };
    // Null, and counted, if there is no room.
    const auto make_room = [&](std::size_t size) -> std::uint8_t* {
        if (count == mbufs.size()) {
            flush();
        }
        rte_mbuf* mbuf = rte_pktmbuf_alloc(segment.port->pool);
        if (mbuf == nullptr || size > rte_pktmbuf_tailroom(mbuf)) {
            worker.counters.count_drop(DropReason::segment_refused);
            rte_pktmbuf_free(mbuf);
            return nullptr;
        }
        return reinterpret_cast<std::uint8_t*>(
            rte_pktmbuf_append(mbufs[count++] = mbuf, static_cast<std::uint16_t>(size)));
    };
    for (; Packet* frame = segment.outgoing.pop(); worker.pool.release(frame)) {
        if (frame->segment_size != 0) {
            Segmenter pieces(tso_header(frame->bytes(), frame->segment_size, frame->ip_start), frame->bytes(),
                             frame->ip_start);
            for (std::uint8_t* to = nullptr;
                 pieces.next_size() != 0 && (to = make_room(pieces.next_size())) != nullptr;) {
                pieces.write_next(to);
                ++worker.stats.made[Made::piece];
            }
            worker.stats.consumed[Consumed::cut] +=
                pieces.next_size() == 0 ? 1 : 0;  // Or the rest was dropped.
        } else if (std::uint8_t* to = make_room(frame->size)) {
            put_bytes(to, frame->bytes());
        }
    }
    flush();
}

void send_to_tap(WorkerContext& worker, SegmentEnd& segment) noexcept {
    write_coalesced(segment.setup.tap, segment.outgoing, [&](GroPacket& run, bool written) {
        while (Packet* frame = run.packets.pop()) {
            written ? worker.pool.release(frame) : worker.drop(frame, DropReason::segment_refused);
        }
        worker.stats.out[Edge::segment] += written ? run.count : 0;
        worker.counters.segment_tx_frames.add(written ? run.count : 0);
    });
}

}  // namespace

bool receive_from_segments(WorkerContext& worker) noexcept {
    std::size_t count = 0;
    for (SegmentEnd& segment : worker.segments) {
        count += segment.port ? receive_from_device(worker, segment) : receive_from_tap(worker, segment);
    }
    worker.stats.in[Edge::segment] += count;
    worker.counters.segment_rx_frames.add(count);
    return count != 0;
}

void take_segment_message(WorkerContext& worker, FaceId from, Packet* message) noexcept {
    const ByteSpan frame =
        message->bytes().subspan(std::min<std::size_t>(message->size, ethernet_prefix_size));
    if (!is_frame(frame)) {
        return worker.drop(message, DropReason::segment_malformed);
    }
    const auto& ours = worker.setup.segments;
    const std::size_t number =
        std::ranges::find(ours, load_be<std::uint64_t>(message->data + 3), &SegmentSetup::id) - ours.begin();
    const Face* face = worker.tables.face(from);
    if (number == ours.size() || ours[number].id == 0 || face == nullptr) {
        return worker.drop(message, face != nullptr ? DropReason::segment_unknown : DropReason::not_a_member);
    }
    if (number % worker.workers.size() != worker.index) {
        return worker.hand_off(number % worker.workers.size(), Handoff::segment_message, from, 0, message);
    }
    SegmentEnd& segment = *std::ranges::find(worker.segments, number, &SegmentEnd::number);
    const auto form = load_be<std::uint16_t>(message->data + 1);
    message->ip_start = ip_start_of(frame);
    if (form > notice_form && (form < min_tso_segment || !is_whole_tcp(frame, message->ip_start))) {
        return worker.drop(message, DropReason::segment_malformed);
    }
    if (learn_source(worker, segment, frame, face) == MacTable::Verdict::looping) {
        return worker.pool.release(message);
    }
    if (form == notice_form) {
        ++worker.stats.consumed[Consumed::upkeep];
        return worker.pool.release(message);
    }
    if ((form != plain_frame_form ? form : frame.size() - ethernet_header_size) >
        segment.setup.mtu + 2 * vlan_tag_size) {
        return worker.drop(message, DropReason::packet_too_big);
    }
    message->set_bytes(frame);
    message->segment_size = form;
    segment.outgoing.push(message);
}

bool send_to_segments(WorkerContext& worker) noexcept {
    bool any = false;
    for (SegmentEnd& segment : worker.segments) {
        if (!segment.outgoing.empty()) {
            any = true;
            segment.port ? send_to_device(worker, segment) : send_to_tap(worker, segment);
        }
        if (segment.macs.empty()) {
            continue;
        }
        if (worker.now >= segment.next_sweep) {
            segment.next_sweep = worker.now + mac_sweep_interval;
            segment.macs.sweep(worker.now, [&](const MacPlace& place) {
                return place.face == host_face || face_at(worker, place) != nullptr;
            });
        }
        worker.wake_by(segment.next_sweep);
    }
    return any;
}

}  // namespace xylem
