#include "dataplane/forward/route.hpp"

#include "common/wire/session.hpp"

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

}  // namespace

// Frames in a row are often for one destination, so the last answer serves again.
class RouteStage::NextHops {
public:
    explicit NextHops(const PeerTable& table) noexcept : peers_(table) {}

    HopChoice find(PathView route) noexcept {
        std::uint64_t key = 0;  // A route has no zero byte, so this is exact. 0: too long to remember.
        for (const std::uint8_t byte : route.size() <= sizeof key ? route : PathView()) {
            key = key << 8 | byte;
        }
        if (std::exchange(last_key_, key) != key || key == 0) {
            last_ = peers_.routes().find(route);
            if (const Peer* peer = peers_.has_many() ? peers_.find(last_.peer) : nullptr) {
                peer->prefetch_for_sending();
            }
        }
        return last_;
    }

private:
    const PeerTable& peers_;
    std::uint64_t last_key_ = 0;
    HopChoice last_;
};

[[gnu::flatten]] void RouteStage::run() noexcept {
    // In two passes, so that the peers and the labels are in the cache for the second.
    NextHops hops(peers);
    PacketList routed;
    while (Packet* frame = frames.pop()) {
        if (frame->form == FrameForm::rx_label && swap_label(*frame)) {
            routed.push(frame);
        } else if (frame = labels.make_whole(frame); frame != nullptr && route(frame, hops)) {
            labels.prefetch_for(*frame, peers.lane_of(frame->to));
            routed.push(frame);
        }
    }
    while (Packet* frame = routed.pop()) {
        if (frame->form == FrameForm::whole_with_rx_label) {
            remember_swap(*frame);
        }
        egress.enqueue(*peers.find(frame->to), frame);
    }
}

// Repeats what route() did for the last frame with this label, if that still holds.
bool RouteStage::swap_label(Packet& frame) noexcept {
    const LabelSwap& swap = labels.rx[frame.label].swap;
    if (swap.epoch != peers.epoch() || (!swap.native && is_for_other_worker(frame)) ||
        (swap.source_routed && peers.find(swap.to)->lane_datagram_size(turn.now) == 0) ||
        !labels.tx.keep(swap.label, tick_at(turn.now))) [[unlikely]] {
        return false;
    }
    if (peers.has_many()) {
        peers.find(swap.to)->prefetch_for_sending();
    }
    frame.form = FrameForm::tx_label;
    frame.label = TxLabels::slot_of(swap.label);
    frame.flow = swap.flow + (swap.native ? frame.sequence.flow() : 0U);
    frame.to = swap.to;
    frame.native = swap.native;
    frame.pinned = swap.source_routed;
    stats.forwarded_frames.add();
    stats.source_routed_frames.add(swap.source_routed ? 1 : 0);
    return true;
}

[[gnu::noinline]] void RouteStage::remember_swap(Packet& frame) noexcept {
    LabelSwap& swap = labels.rx[frame.label].swap;
    frame.form = FrameForm::whole;
    const LaneId lane = peers.lane_of(frame.to);
    if (const Label label = lane != 0 ? labels.compress(frame, lane, turn.now) : no_label;
        label != no_label) {
        const std::uint32_t within = frame.native ? frame.sequence.flow() : 0;
        swap = {peers.epoch(), frame.flow - within, label, frame.to, frame.native, frame.pinned};
    }
}

// True if the frame is to go to the peer in its `to`. Otherwise it has been disposed of.
bool RouteStage::route(Packet* frame, NextHops& hops) noexcept {
    if (frame->type == FrameType::marker) [[unlikely]] {
        take_marker(frame);
        return false;
    }
    if (frame->follows_source_route) {
        const SourceRoute outcome = follow_source_route(*frame);
        if (outcome == SourceRoute::ends_here) {
            inbound.push(frame);
        }
        if (outcome != SourceRoute::fails) {
            return outcome == SourceRoute::goes_on;
        }
        frame->form = FrameForm::whole;  // Not to be remembered, so that the next frame tries its list again.
    }
    Traffic traffic;
    if (!parse(*frame, traffic)) [[unlikely]] {
        pool.drop(frame, DropReason::frame_malformed);
        return false;
    }
    const bool native = is_native(traffic.payload);
    if (!native && passed_to_owner(frame)) {
        return false;
    }
    const HopChoice hop = hops.find(traffic.route);
    if (!hop.forwards(traffic.watermark)) {
        end_here(frame, traffic);
        return false;
    }
    frame->flow = flow_of(traffic, native);
    set_watermark(*frame, traffic, hop.distance);
    if (const bool is_gone = peers.find(hop.peer) == nullptr; is_gone || frame->size > max_frame_body)
        [[unlikely]] {
        pool.drop(frame, is_gone ? DropReason::peer_gone : DropReason::frame_too_large);
        return false;
    }
    stats.forwarded_frames.add(frame->from != 0 ? 1 : 0);
    frame->to = hop.peer;
    frame->native = native;
    return true;
}

// Takes a port off the list, and leaves the watermark alone. If it fails, the frame is without its list, and
// its watermark is still fresh.
RouteStage::SourceRoute RouteStage::follow_source_route(Packet& frame) noexcept {
    const ByteSpan body = without_port_list(frame.bytes());
    const PathView ports(frame.data + port_list_head, body.data());
    const Peer* from = peers.find(frame.from);
    Traffic traffic;
    frame.set_bytes(body);
    frame.follows_source_route = false;
    if ((frame.from != 0 && (from == nullptr || !from->is_member)) || !parse_traffic(body, traffic) ||
        !is_native(traffic.payload)) {
        return SourceRoute::fails;
    }
    if (same_bytes(*traffic.destination, own_key)) {
        return SourceRoute::ends_here;
    }
    std::uint64_t port = 0;
    const std::size_t left = ports.size() - get_varint(ports, port);
    const Peer* next = peers.find(port);
    if (left == ports.size() || next == nullptr || !next->is_member ||
        next->lane_datagram_size(turn.now) == 0) {
        stats.source_route_fallbacks.add();
        return SourceRoute::fails;
    }
    put_port_list_head(frame.prepend(port_list_head + left), left);
    frame.flow = flow_of(traffic, true);
    frame.to = next->port;
    frame.native = frame.pinned = true;
    stats.source_routed_frames.add();
    stats.forwarded_frames.add(frame.from != 0 ? 1 : 0);
    return SourceRoute::goes_on;
}

void RouteStage::end_here(Packet* frame, const Traffic& traffic) noexcept {
    if (same_bytes(*traffic.destination, own_key)) {
        return inbound.push(frame);
    }
    const ByteView header = frame->bytes().first(frame->size - traffic.payload.size());
    if (traffic.source_coords.size() <= max_path_size && header.size() <= Packet::message_headroom &&
        dead_end_reports.allow(turn.now)) {
        events.report(event::DeadEnd{}, header);
    }
    pool.drop(frame, DropReason::no_route);
}

void RouteStage::take_marker(Packet* marker) noexcept {
    Peer* from = peers.find(marker->from);
    if (from == nullptr) {
        pool.drop(marker, DropReason::peer_gone);
    } else if (!passed_to_owner(marker)) {
        egress.handle_marker(*from, marker->bytes());
        pool.release(marker);
    }
}

// Frames of stock sessions from one peer, and the markers between them, all take the same worker, whether
// they came by lane or by stream.
bool RouteStage::is_for_other_worker(const Packet& frame) const noexcept {
    const Peer* from = handoffs.workers() > 1 ? peers.find(frame.from) : nullptr;
    return from != nullptr && from->owner != handoffs.self();
}

// True if the frame has gone there.
bool RouteStage::passed_to_owner(Packet* frame) noexcept {
    if (!is_for_other_worker(*frame)) {
        return false;
    }
    handoffs.send(peers.find(frame->from)->owner, handoff::FrameToRoute{frame->from, frame->type}, frame);
    return true;
}

}  // namespace xylem
