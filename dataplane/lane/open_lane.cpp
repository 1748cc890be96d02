#include <rte_mbuf.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// A smaller frame moves to a small buffer, so that it does not hold a large one while it waits.
constexpr std::size_t worth_keeping = 320;

void take_frame(WorkerContext& worker, Peer& peer, Packet* frame,
                FrameType type = FrameType::traffic) noexcept {
    if (frame != nullptr) {
        frame->from = peer.port;
        frame->type = type;
        frame->source_routed = type == FrameType::traffic && has_port_list(frame->bytes());
        worker.frames.push(frame);
        if (worker.now >= peer.next_traffic_note) [[unlikely]] {
            note_lane_traffic(worker, peer);
        }
    }
}

void split_records(WorkerContext& worker, Peer& peer, std::uint8_t channel, Packet* plain) noexcept {
    ++worker.stats.consumed[Consumed::opened];
    for (ByteSpan rest = plain->bytes(); !rest.empty();) {
        ++worker.stats.made[Made::record];
        if (rest.size() < record_header_size ||
            load_be<std::uint16_t>(&rest[1]) > rest.size() - record_header_size) [[unlikely]] {
            return worker.drop(plain, DropReason::record_malformed);
        }
        const auto kind = static_cast<RecordKind>(rest[0]);
        const ByteSpan body = rest.subspan(record_header_size, load_be<std::uint16_t>(&rest[1]));
        rest = rest.subspan(record_header_size + body.size());
        if (kind == RecordKind::frame) [[likely]] {
            if (rest.empty() && body.size() > worth_keeping) {
                plain->set_bytes(body);
                return take_frame(worker, peer, plain);
            }
            take_frame(worker, peer, worker.copy(body));
        } else if (kind == RecordKind::fragment) {
            take_frame(worker, peer, worker.reassembly.add(peer.id, channel, body, worker.now));
        } else if (kind == RecordKind::marker) {
            take_frame(worker, peer, worker.copy(body), FrameType::marker);
        } else {
            handle_lane_record(worker, peer, kind, body);
        }
    }
    worker.pool.release(plain);
}

bool is_at(const LanePath& path, const Endpoint& source) noexcept {
    return path.remote.port == source.port && same_bytes(path.remote.address.bytes, source.address.bytes);
}

void account(WorkerContext& worker, Peer& peer, const LaneHeader& header, std::uint64_t expected,
             const UnderlayDatagram& datagram) noexcept {
    worker.counters.lane_rx_bytes.add(datagram.payload.size());
    peer.counters.rx_bytes.add(datagram.payload.size());
    const bool newest = header.counter >= expected;
    if (header.channel != probe_channel) {
        peer.counters.rx_datagrams.add();
        if (header.counter != expected) [[unlikely]] {
            newest ? peer.counters.rx_skipped.add(header.counter - expected) : peer.counters.rx_late.add();
        }
    }
    // Only the peer's worker 0 sends from the port on which it receives.
    const bool from_lane_port = header.channel == 0 || header.channel == probe_channel;
    if (newest && from_lane_port && !is_at(peer.lane.path, datagram.source) &&
        !is_at(peer.candidate.path, datagram.source) && peer.move_reports.allow(worker.now)) [[unlikely]] {
        worker.report(WorkerEvent::lane_seen_at, peer.port, 0, plain_bytes(datagram.source));
    }
}

// True if the mbuf now belongs to another worker.
bool open_datagram(WorkerContext& worker, rte_mbuf* mbuf) noexcept {
    const auto refuse = [&](DropReason reason) {
        worker.counters.count_drop(reason);
        return false;
    };
    const auto datagram = parse_underlay({rte_pktmbuf_mtod(mbuf, const std::uint8_t*), mbuf->data_len});
    if (!datagram) {
        return refuse(DropReason::not_a_lane_datagram);
    }
    const ByteView wire = datagram->payload;
    if (wire.size() < datagram_overhead) {
        return refuse(DropReason::lane_malformed);
    }
    const LaneHeader header = LaneHeader::read(wire.data());
    if (header.version != lane_version) {
        return refuse(DropReason::lane_unknown_version);
    }
    Peer* peer = worker.tables.peer(KeyIndex::entry(header.index));
    LiveKey* key = peer != nullptr ? peer->keys.for_opening(header.index, worker.now) : nullptr;
    if (key == nullptr) {
        return refuse(DropReason::lane_unknown_key);
    }
    const auto window = key->window_of(header.channel);
    if (!window || header.counter >= ReplayWindow::counter_limit) {
        return refuse(DropReason::lane_malformed);
    }
    const auto owner = worker.workers.window_owner(WorkerSet::Table::lanes, header.index, key->serial,
                                                   *window, worker.index);
    if (owner != worker.index) {
        return owner ? worker.hand_off(*owner, Handoff::unopened_datagram, 0, 0,
                                       plain_bytes(reinterpret_cast<std::uintptr_t>(mbuf)))
                     : refuse(DropReason::lane_unknown_key);
    }
    ReplayWindow& replays = key->windows[*window];
    if (!replays.is_fresh(header.counter)) {
        return refuse(DropReason::lane_replayed);
    }
    Packet* plain = worker.pool.allocate(wire.size() - datagram_overhead);
    if (plain == nullptr) {
        return refuse(DropReason::no_buffer);
    }
    if (!key->opener.open({header.channel, header.counter}, wire.first(LaneHeader::size),
                          wire.subspan(LaneHeader::size), plain->data)) {
        worker.pool.release(plain);
        return refuse(DropReason::lane_forged);
    }
    account(worker, *peer, header, replays.next(), *datagram);
    replays.accept(header.counter);
    split_records(worker, *peer, header.channel, plain);
    return false;
}

// A guess, which costs nothing if it is wrong.
LaneHeader glimpse(const rte_mbuf* mbuf) noexcept {
    const auto* frame = rte_pktmbuf_mtod(mbuf, const std::uint8_t*);
    const std::size_t start = frame[12] == 0x08 ? UnderlayHeader::ipv4_headers : UnderlayHeader::ipv6_headers;
    return LaneHeader::read(frame + start);
}

// Peer, key and window each lead to the next, so they are fetched for three datagrams ahead.
void prefetch_for(const WorkerContext& worker, std::span<rte_mbuf* const> upcoming) noexcept {
    for (std::size_t ahead = 0; ahead < std::min<std::size_t>(upcoming.size(), 3); ++ahead) {
        const LaneHeader header = glimpse(upcoming[ahead]);
        const Peer* peer = worker.tables.peer(KeyIndex::entry(header.index));
        if (peer != nullptr && ahead == 2) {
            peer->prefetch_for_receiving();
        } else if (const LiveKey* key = peer != nullptr ? peer->keys.in_slot_of(header.index) : nullptr) {
            if (ahead == 1) {
                prefetch(&peer->counters);
                prefetch(key);
                key->opener.prefetch();
            } else if (const auto window = key->window_of(header.channel)) {
                key->windows[*window].prefetch(header.counter);
            }
        }
    }
}

}  // namespace

void open_lanes(WorkerContext& worker) noexcept {
    const std::span datagrams(worker.datagrams);
    unsigned spent = 0;
    for (std::size_t at = 0; at < datagrams.size(); ++at) {
        if (worker.tables.has_many_peers()) {
            prefetch_for(worker, datagrams.subspan(at + 1));
        }
        if (!open_datagram(worker, datagrams[at])) {
            datagrams[spent++] = datagrams[at];
        }
    }
    if (spent != 0) {
        rte_pktmbuf_free_bulk(datagrams.data(), spent);
    }
    worker.datagrams.clear();
}

}  // namespace xylem
