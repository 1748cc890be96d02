#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// The pair of keys, and for a native session the flow within it.
std::uint32_t flow_of(const Traffic& traffic, bool native) noexcept {
    // A key's first bytes may be mined to zeros.
    const std::uint64_t keys = load_native<std::uint64_t>(&(*traffic.source)[16]) +
                               std::rotl(load_native<std::uint64_t>(&(*traffic.destination)[16]), 17);
    return static_cast<std::uint32_t>(keys ^ keys >> 32) + (native ? native_flow(traffic.payload) : 0U);
}

// The payload stays where it is; a watermark of another length moves what comes before it.
void set_watermark(Packet& frame, const Traffic& traffic, std::uint64_t watermark) noexcept {
    const auto before =
        static_cast<std::size_t>(traffic.destination->data() + sizeof(PublicKey) - frame.data);
    const std::size_t header = before + varint_size(watermark);
    std::uint8_t* start = frame.data + (frame.size - traffic.payload.size()) - header;
    if (start != frame.data) {
        std::memmove(start, frame.data, before);
        frame.set_bytes({start, header + traffic.payload.size()});
    }
    put_varint(start + before, watermark);
}

bool parse(Packet& frame, Traffic& traffic) noexcept {
    if (parse_traffic(frame.bytes(), traffic)) [[likely]] {
        return true;
    }
    frame.set_bytes(unpad_traffic(frame.bytes()));
    return parse_traffic(frame.bytes(), traffic);
}

void end_here(WorkerContext& worker, Packet* frame, const Traffic& traffic) noexcept {
    if (same_bytes(*traffic.destination, worker.setup.key)) {
        return worker.inbound.push(frame);
    }
    const ByteView header = frame->bytes().first(frame->size - traffic.payload.size());
    if (traffic.source_coords.size() <= max_path_size && header.size() <= Packet::message_headroom &&
        worker.dead_end_reports.allow(worker.now)) {
        worker.report(WorkerEvent::dead_end, 0, 0, header);
    }
    worker.drop(frame, DropReason::no_route);
}

// Frames of stock sessions from one peer, and the markers between them, all take the same worker, whether
// they came by lane or by stream. True if that is another one, and the frame has gone there.
bool passed_to_owner(WorkerContext& worker, Packet* frame) noexcept {
    const Peer* from = worker.workers.size() > 1 ? worker.tables.peer(frame->from) : nullptr;
    if (from == nullptr || from->owner == worker.index) {
        return false;
    }
    worker.hand_off(from->owner, Handoff::frame, from->port, static_cast<std::uint32_t>(frame->type), frame);
    return true;
}

void take_marker(WorkerContext& worker, Packet* marker) noexcept {
    Peer* from = worker.tables.peer(marker->from);
    if (from == nullptr) {
        worker.drop(marker, DropReason::peer_gone);
    } else if (!passed_to_owner(worker, marker)) {
        handle_marker(worker, *from, marker->bytes());
        worker.pool.release(marker);
    }
}

// Frames come in trains, so the last answer often serves again.
class NextHops {
public:
    explicit NextHops(const WorkerTables& tables) noexcept : tables_(tables) {}

    HopChoice find(PathView route) noexcept {
        std::uint64_t key = 0;  // A route has no zero byte, so this is exact. 0: too long to remember.
        for (const std::uint8_t byte : route.size() <= sizeof key ? route : PathView()) {
            key = key << 8 | byte;
        }
        if (std::exchange(last_key_, key) != key || key == 0) {
            last_ = tables_.routes.find(route);
            if (const Peer* peer = tables_.has_many_peers() ? tables_.peer(last_.peer) : nullptr) {
                peer->prefetch_for_sending();
            }
        }
        return last_;
    }

private:
    const WorkerTables& tables_;
    std::uint64_t last_key_ = 0;
    HopChoice last_;
};

// Takes a port off the list, and leaves the watermark alone. False if the frame, now without its list, is to
// go on greedily. Its watermark is still fresh then.
bool follow_source_route(WorkerContext& worker, Packet* frame, PacketList& routed) noexcept {
    const ByteSpan body = without_port_list(frame->bytes());
    const PathView ports(frame->data + port_list_head, body.data());
    const Peer* from = worker.tables.peer(frame->from);
    Traffic traffic;
    frame->set_bytes(body);
    frame->source_routed = false;
    if ((frame->from != 0 && (from == nullptr || !from->is_member)) || !parse_traffic(body, traffic) ||
        !is_native(traffic.payload)) {
        return false;
    }
    if (same_bytes(*traffic.destination, worker.setup.key)) {
        worker.inbound.push(frame);
        return true;
    }
    std::uint64_t port = 0;
    const std::size_t left = ports.size() - get_varint(ports, port);
    const Peer* next = worker.tables.peer(port);
    if (left == ports.size() || next == nullptr || !next->is_member ||
        lane_datagram_size(worker, *next) == 0) {
        worker.counters.source_route_fallbacks.add();
        return false;
    }
    put_port_list_head(frame->prepend(port_list_head + left), left);
    frame->flow = flow_of(traffic, true);
    frame->to = next->port;
    frame->native = frame->steered = true;
    worker.counters.source_routed_frames.add();
    worker.counters.forwarded_frames.add(frame->from != 0 ? 1 : 0);
    routed.push(frame);
    return true;
}

void route(WorkerContext& worker, Packet* frame, NextHops& hops, PacketList& routed) noexcept {
    Traffic traffic;
    if (frame->type == FrameType::marker) [[unlikely]] {
        return take_marker(worker, frame);
    }
    if (frame->source_routed && follow_source_route(worker, frame, routed)) {
        return;
    }
    if (!parse(*frame, traffic)) [[unlikely]] {
        return worker.drop(frame, DropReason::frame_malformed);
    }
    const bool native = is_native(traffic.payload);
    if (!native && passed_to_owner(worker, frame)) {
        return;
    }
    const HopChoice hop = hops.find(traffic.route);
    if (!hop.forwards(traffic.watermark)) {
        return end_here(worker, frame, traffic);
    }
    if (worker.tables.peer(hop.peer) == nullptr) [[unlikely]] {
        return worker.drop(frame, DropReason::peer_gone);
    }
    frame->flow = flow_of(traffic, native);
    set_watermark(*frame, traffic, hop.distance);
    if (frame->size > max_frame_body) [[unlikely]] {
        return worker.drop(frame, DropReason::frame_too_large);
    }
    worker.counters.forwarded_frames.add(frame->from != 0 ? 1 : 0);
    frame->to = hop.peer;
    frame->native = native;
    routed.push(frame);
}

}  // namespace

void route_frames(WorkerContext& worker) noexcept {
    // In two passes, so that the peers are in the cache for the second.
    NextHops hops(worker.tables);
    PacketList routed;
    while (Packet* frame = worker.frames.pop()) {
        route(worker, frame, hops, routed);
    }
    while (Packet* frame = routed.pop()) {
        enqueue(worker, *worker.tables.peer(frame->to), frame);
    }
}

void enqueue(WorkerContext& worker, Peer& peer, Packet* frame) noexcept {
    Peer* way = &peer;
    if (worker.now < peer.steer_until && frame->native && !frame->steered &&
        holds_native_queue(worker, peer)) {
        way = steer(worker, peer, frame);
        if (way == nullptr) {
            return;
        }
    }
    (frame->native ? way->queue.native : way->queue.stock).push(frame, worker.now);
    if (!way->backlogged) {
        way->backlogged = true;
        worker.tables.backlogged.push_back(way);
    }
}

}  // namespace xylem
