#pragma once

#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"
#include "dataplane/worker/context.hpp"
#include "drivers/tun/tun.hpp"

// The stages of a worker's turn, in the order of a packet's way. Each takes a whole burst from the context
// and leaves every packet in a later stage's list or at one counted exit. Those that return bool say
// whether they found work.
namespace xylem {

// port_rx.cpp: ports -> datagrams, or the exception path.
bool receive_datagrams(WorkerContext& worker) noexcept;
void capture_frames(WorkerContext& worker, std::size_t port, Direction direction,
                    std::span<rte_mbuf* const> frames) noexcept;

// ring_rx.cpp: streams, control plane and other workers -> any later stage.
bool refresh_rings(WorkerContext& worker) noexcept;
void receive_from_rings(WorkerContext& worker) noexcept;

// host_rx.cpp: host interface -> outbound.
bool receive_from_host(WorkerContext& worker) noexcept;
// Whether a large TCP packet can go as a burst.
bool may_use_tso(const WorkerContext& worker, const Session* session, const TunHeader& header,
                 ByteView packet, std::size_t ip_start = 0) noexcept;
// `message` starts with its Content.
void send_to_face(WorkerContext& worker, const Face& face, Packet* message) noexcept;

// segments.cpp: a segment's TAP or port -> outbound; and a member's ethernet message -> there.
bool receive_from_segments(WorkerContext& worker) noexcept;
void take_segment_message(WorkerContext& worker, FaceId from, Packet* message) noexcept;
bool send_to_segments(WorkerContext& worker) noexcept;

// open_lane.cpp: datagrams -> frames.
void open_lanes(WorkerContext& worker) noexcept;

// seal_session.cpp: outbound -> frames.
void seal_sessions(WorkerContext& worker) noexcept;
std::uint32_t hash_flow(const WorkerContext& worker, ByteView packet) noexcept;
std::uint32_t keyed_hash(const WorkerContext& worker, ByteView bytes) noexcept;
void note_activity(WorkerContext& worker, Session& session) noexcept;

// route.cpp: frames -> a peer's queue, or inbound.
void route_frames(WorkerContext& worker) noexcept;
void enqueue(WorkerContext& worker, Peer& peer, Packet* frame) noexcept;

// steer.cpp: frames for a busy peer -> an idle one. steer() gives the peer to take, or null if it has parked
// the frame.
void note_backlog(WorkerContext& worker, Peer& peer) noexcept;
Peer* steer(WorkerContext& worker, Peer& best, Packet* frame) noexcept;
void release_parked(WorkerContext& worker) noexcept;

// open_session.cpp: inbound -> deliver().
void open_sessions(WorkerContext& worker) noexcept;
void pass_to_control(WorkerContext& worker, Packet* frame) noexcept;
void note_coords(WorkerContext& worker, Session& session, PathView coords) noexcept;

// stock_session.cpp: the same two stages for stock sessions.
void seal_stock(Session& session, Packet& message) noexcept;
void open_stock(WorkerContext& worker, Packet* frame, const Traffic& traffic) noexcept;

// deliver.cpp: an opened message -> to_host, a segment, or the control plane.
void deliver(WorkerContext& worker, Session& session, Packet* message) noexcept;

// host_tx.cpp: to_host -> host interface.
void send_to_host(WorkerContext& worker) noexcept;

// watch_lanes.cpp: heartbeats and probes. Worker 0 sends, answers and judges them all.
void handle_lane_record(WorkerContext& worker, Peer& peer, RecordKind kind, ByteView body) noexcept;
void note_lane_traffic(WorkerContext& worker, Peer& peer) noexcept;
bool watch_lanes(WorkerContext& worker);

// dequeue.cpp: the peers' queues -> lane, stream, or the owning worker.
bool dequeue_frames(WorkerContext& worker) noexcept;
void handle_marker(WorkerContext& worker, Peer& peer, ByteView body) noexcept;

// seal_lane.cpp: frames -> an outlet.
bool fill_lane(WorkerContext& worker, Peer& peer, Eligible eligible, std::size_t datagram_size) noexcept;
// One record in a datagram of its own, ahead of the queue. A probe is padded to `probe_size`.
void send_record(WorkerContext& worker, Peer& peer, const Adjacency& way, RecordKind kind, ByteView body,
                 std::size_t probe_size = 0) noexcept;

// port_tx.cpp: outlets -> ports.
void flush_tx(WorkerContext& worker, TxBuffer& tx) noexcept;
void add_to_tx(WorkerContext& worker, TxBuffer& tx, rte_mbuf* datagram) noexcept;
void send_for_kernel(WorkerContext& worker, std::size_t port, ByteView frame) noexcept;

// socket_port.cpp: what rte_eth_rx_burst and rte_eth_tx_burst do on other ports. `any` is set even if all
// that came was dropped, since more may be left of a train.
std::size_t receive_from_socket(WorkerContext& worker, const PortQueue& queue,
                                std::span<rte_mbuf*, receive_burst_size> mbufs, bool& any) noexcept;
std::size_t send_to_socket(WorkerContext& worker, TxBuffer& tx) noexcept;

// 0 unless the lane can take frames now.
inline std::size_t lane_datagram_size(const WorkerContext& worker, const Peer& peer) noexcept {
    const std::size_t size = std::min<std::size_t>(worker.memory.lanes[peer.port].datagram_size.get(),
                                                   peer.lane.path.max_datagram);
    return size >= min_datagram && peer.keys.for_sealing(worker.now) != nullptr ? size : 0;
}

// An unshaped lane has a queue on each worker. Any other way to a peer has one, at the peer's owner.
inline bool holds_native_queue(const WorkerContext& worker, const Peer& peer) noexcept {
    return peer.owner == worker.index || (!peer.shaper.is_on() && lane_datagram_size(worker, peer) != 0);
}

// If the peer's rate forbids it, the worker wakes when it no longer does.
inline bool may_send(WorkerContext& worker, const Peer& peer) noexcept {
    if (peer.shaper.free_at() <= worker.now) [[likely]] {
        return true;
    }
    worker.wake_by(peer.shaper.free_at());
    return false;
}

// A stock session is sealed and opened by one worker, since its receiver takes no reordering.
inline std::size_t stock_owner(const WorkerContext& worker, const Session& session) noexcept {
    return session.slot % worker.workers.size();
}

}  // namespace xylem
