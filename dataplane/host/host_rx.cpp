#include <rte_ethdev.h>
#include <unistd.h>

#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/offload.hpp"
#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// Where a packet goes: to a member by a site route, or else to the owner of a mesh address.
struct HostWay {
    const Session* session = nullptr;  // Null while there is none.
    const Face* face = nullptr;
    std::uint32_t flow = 0;
    Content content = Content::ipv6;
};

tl::expected<HostWay, DropReason> find_way(const WorkerContext& worker, ByteView packet) noexcept {
    const bool is_v6 = is_ipv6(packet);
    if (!is_v6 && (!is_ipv4(packet) || worker.fib == nullptr)) {
        return tl::make_unexpected(DropReason::packet_not_ipv6);
    }
    const std::uint32_t flow = hash_flow(worker, packet);
    if (worker.fib != nullptr && is_site_address(ip_destination(packet))) {
        const RouteSetId set = worker.fib->find(ip_destination(packet));
        const Face* face =
            worker.tables.face(set != 0 ? worker.memory.group.sets[set].face_for(flow) : host_face);
        if (face == nullptr) {
            return tl::make_unexpected(DropReason::no_site_route);
        }
        return HostWay{face->session, face, flow, is_v6 ? Content::ipv6 : Content::ipv4};
    }
    if (!is_v6 || !is_mesh_address(ipv6_destination(packet)) ||
        worker.own_addresses.contains(ipv6_destination(packet))) {
        return tl::make_unexpected(DropReason::packet_wrong_destination);
    }
    const Session* session = worker.tables.session_for(ipv6_destination(packet));
    // A site may answer a member's own address.
    if (!worker.own_addresses.contains(ipv6_source(packet)) && (session == nullptr || session->face == 0)) {
        return tl::make_unexpected(DropReason::packet_wrong_source);
    }
    return HostWay{session, nullptr, flow};
}

void send_on(WorkerContext& worker, const HostWay& way, Packet* packet, Content content) noexcept {
    if (way.session == nullptr && way.face == nullptr) {
        return worker.punt(WorkerEvent::packet_without_session, packet);
    }
    *packet->prepend(1) = static_cast<std::uint8_t>(content);
    packet->flow = way.flow;
    if (way.face != nullptr) {
        return send_to_face(worker, *way.face, packet);
    }
    packet->session = way.session->slot;
    worker.outbound.push(packet);
}

void send_tso(WorkerContext& worker, const HostWay& way, std::uint16_t segment_size,
              ByteView bytes) noexcept {
    if (Packet* burst = worker.copy(bytes, Packet::message_headroom)) {
        store_be<std::uint16_t>(burst->prepend(tso_prefix_size - 1), segment_size);
        worker.counters.host_tso_packets.add();
        send_on(worker, way, burst, Content::tso);
    }
}

// Returns how many packets it came to.
std::size_t admit(WorkerContext& worker, const TunHeader& header, ByteSpan bytes) noexcept {
    if (worker.capture.wants(host_capture_point)) [[unlikely]] {
        worker.capture.record(host_capture_point, Direction::out, bytes);
    }
    const auto way = find_way(worker, bytes);
    if (!way) {
        worker.counters.count_drop(way.error());
        return 1;
    }
    Segmenter segments(header, bytes);
    if (header.segmentation != 0 ? segments.next_size() == 0 : !finish_checksum(header, bytes)) {
        worker.counters.count_drop(DropReason::packet_malformed);
        return 1;
    }
    if (header.segmentation == 0) {
        if (Packet* packet = worker.copy(bytes, Packet::message_headroom)) {
            send_on(worker, *way, packet, way->content);
        }
        return 1;
    }
    if (may_use_tso(worker, way->session, header, bytes)) {
        send_tso(worker, *way, header.segment_size, bytes);
        return bytes.size() / header.segment_size;
    }
    std::size_t count = 0;
    for (; const std::size_t size = segments.next_size(); ++count) {
        Packet* packet = worker.pool.allocate(size, Packet::message_headroom);
        if (packet == nullptr) {
            worker.counters.count_drop(DropReason::no_buffer);
            return count + 1;
        }
        segments.write_next(packet->data);
        worker.counters.host_segmented.add();
        ++worker.stats.made[Made::piece];
        send_on(worker, *way, packet, way->content);
    }
    ++worker.stats.consumed[Consumed::cut];
    return count;
}

std::size_t receive_from_tun(WorkerContext& worker) noexcept {
    const ByteSpan buffer(worker.host_input);
    std::size_t count = 0;
    while (count < burst_size) {
        const ssize_t size = read(worker.host_fd, buffer.data(), buffer.size());
        if (size < static_cast<ssize_t>(sizeof(TunHeader))) {
            break;
        }
        ++worker.stats.in[Edge::host];
        count += admit(worker, *plain_from<TunHeader>(buffer.first(sizeof(TunHeader))),
                       buffer.first(size).subspan(sizeof(TunHeader)));
    }
    return count;
}

std::size_t receive_from_memif(WorkerContext& worker, HostMemif& memif) noexcept {
    std::array<rte_mbuf*, burst_size> mbufs;
    const std::uint16_t count = rte_eth_rx_burst(memif.queue.device, 0, mbufs.data(), mbufs.size());
    for (rte_mbuf* mbuf : std::span(mbufs).first(count)) {
        const ByteSpan frame(rte_pktmbuf_mtod(mbuf, std::uint8_t*), mbuf->data_len);
        if (mbuf->nb_segs != 1) {
            worker.counters.count_drop(DropReason::packet_too_big);
        } else if (frame.size() < RTE_ETHER_HDR_LEN || ip_start_of(frame) != RTE_ETHER_HDR_LEN) {
            worker.counters.count_drop(DropReason::packet_not_ipv6);
        } else {
            memif.client = load_array<6>(&frame[6]);
            admit(worker, {}, frame.subspan(RTE_ETHER_HDR_LEN));
        }
    }
    worker.stats.in[Edge::host] += count;
    rte_pktmbuf_free_bulk(mbufs.data(), count);
    return count;
}

}  // namespace

// A burst fills its datagrams, and is sealed, routed and delivered once. But one lost datagram destroys it,
// and it holds up other flows, so it takes a single lane that is clean, unshaped and keeping up.
bool may_use_tso(const WorkerContext& worker, const Session* session, const TunHeader& header,
                 ByteView packet, std::size_t ip_start) noexcept {
    if (session == nullptr || !session->has_route || session->native.for_sealing(worker.now) == nullptr ||
        header.segment_size < min_tso_segment || !is_whole_tcp(packet, ip_start) ||
        packet.size() > max_host_mtu + ip_start) {
        return false;
    }
    const TreePort port = worker.tables.routes.find(session->route.view()).peer;
    const Peer* peer = worker.tables.peer(port);
    return peer != nullptr && same_bytes(worker.tables.routes.hop_of(port)->coords, session->route.view()) &&
           !peer->shaper.is_on() && worker.now >= peer->steer_until &&
           lane_datagram_size(worker, *peer) != 0 && worker.memory.lanes[port].lossy.get() == 0;
}

void send_to_face(WorkerContext& worker, const Face& face, Packet* message) noexcept {
    if (face.session == nullptr) {
        return worker.punt(WorkerEvent::message_for_face, message, face.number, face.tag());
    }
    message->session = face.session->slot;
    worker.outbound.push(message);
}

bool receive_from_host(WorkerContext& worker) noexcept {
    const std::size_t count = worker.memif          ? receive_from_memif(worker, *worker.memif)
                              : worker.host_fd >= 0 ? receive_from_tun(worker)
                                                    : 0;
    worker.counters.host_rx_packets.add(count);
    return count != 0;
}

}  // namespace xylem
