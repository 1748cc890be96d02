#include <netinet/icmp6.h>

#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/offload.hpp"
#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// From the packet's own destination, since the sender accepts only our addresses from our session.
void answer_too_big(WorkerContext& worker, const Session& session, ByteView packet) noexcept {
    constexpr std::size_t icmp_header_size = 8;
    constexpr std::size_t headers = ipv6_header_size + icmp_header_size;
    Packet* reply = worker.too_big_replies.allow(worker.now)
                        ? worker.pool.allocate(min_host_mtu, Packet::message_headroom)
                        : nullptr;
    if (reply == nullptr) {
        return;
    }
    std::uint8_t* ip = reply->data;
    std::uint8_t* icmp = ip + ipv6_header_size;
    std::fill_n(ip, headers, 0);
    ip[0] = 0x60;
    store_be<std::uint16_t>(ip + 4, min_host_mtu - ipv6_header_size);
    ip[6] = IPPROTO_ICMPV6;
    ip[7] = 255;
    put_bytes(put_bytes(ip + 8, ipv6_destination(packet)), ipv6_source(packet));
    icmp[0] = ICMP6_PACKET_TOO_BIG;
    store_be<std::uint32_t>(icmp + 4, static_cast<std::uint32_t>(worker.setup.max_packet));
    put_bytes(ip + headers, packet.first(min_host_mtu - headers));  // RFC 4443, 3.2: as much as fits.
    store_be<std::uint16_t>(icmp + 2, ipv6_payload_checksum(reply->bytes()));
    *reply->prepend(1) = static_cast<std::uint8_t>(Content::ipv6);
    reply->session = session.slot;
    reply->retried = true;
    ++worker.stats.made[Made::notice];
    worker.outbound.push(reply);
}

// The key's own, or one that a route of this member covers.
bool may_send_from(const WorkerContext& worker, const Session& session, ByteView address) noexcept {
    if (address.size() == sizeof(Ipv6Address) && session.addresses.contains(load_array<16>(address.data())))
        [[likely]] {
        return true;
    }
    const RouteSetId set = session.face != 0 && worker.fib != nullptr && is_site_address(address)
                               ? worker.fib->find(address)
                               : 0;
    return set != 0 && worker.memory.group.sets[set].admits(session.face);
}

// The kernel routes a member's packet on, and minds its TTL and its size as it does.
bool may_send_to(const WorkerContext& worker, const Session& session, ByteView address) noexcept {
    return (address.size() == sizeof(Ipv6Address) &&
            worker.own_addresses.contains(load_array<16>(address.data()))) ||
           (session.face != 0 && is_site_address(address));
}

void deliver_packet(WorkerContext& worker, const Session& session, Packet* packet) noexcept {
    const ByteView bytes = packet->bytes();
    const bool is_v6 = is_ipv6(bytes);
    if (!is_v6 && (!is_ipv4(bytes) || session.face == 0)) {
        worker.drop(packet, DropReason::packet_not_ipv6);
    } else if (!may_send_from(worker, session, ip_source(bytes))) {
        worker.drop(packet, DropReason::packet_wrong_source);
    } else if (!may_send_to(worker, session, ip_destination(bytes))) {
        worker.drop(packet, DropReason::packet_wrong_destination);
    } else if (packet->segment_size == 0 && bytes.size() > worker.setup.max_packet &&
               (is_v6 || worker.setup.host_memif[0] != 0)) {
        if (is_v6) {
            answer_too_big(worker, session, bytes);
        }
        worker.drop(packet, DropReason::packet_too_big);
    } else {
        worker.to_host.push(packet);
    }
}

// The TUN takes it whole. For a memif, or if its segments are too large for us, it is cut here.
void deliver_tso(WorkerContext& worker, const Session& session, Packet* burst) noexcept {
    const ByteSpan packet = burst->bytes().subspan(std::min<std::size_t>(burst->size, tso_prefix_size));
    if (!is_whole_tcp(packet) || load_be<std::uint16_t>(&burst->data[1]) < min_tso_segment) {
        return worker.drop(burst, DropReason::packet_malformed);
    }
    const TunHeader header = tso_header(packet, load_be<std::uint16_t>(&burst->data[1]));
    Segmenter segments(header, packet);
    if (worker.setup.host_memif[0] == 0 && segments.next_size() <= worker.setup.max_packet) {
        burst->set_bytes(packet);
        burst->segment_size = header.segment_size;
        return deliver_packet(worker, session, burst);
    }
    while (const std::size_t size = segments.next_size()) {
        Packet* segment = worker.pool.allocate(size);
        if (segment == nullptr) {
            return worker.drop(burst, DropReason::no_buffer);
        }
        segments.write_next(segment->data);
        ++worker.stats.made[Made::piece];
        deliver_packet(worker, session, segment);
    }
    ++worker.stats.consumed[Consumed::cut];
    worker.pool.release(burst);
}

}  // namespace

void deliver(WorkerContext& worker, Session& session, Packet* message) noexcept {
    worker.area.session_counters[session.slot].rx_bytes.add(message->size);
    const auto content = message->size == 0 ? Content::keepalive : static_cast<Content>(message->data[0]);
    if (content == Content::keepalive) {
        ++worker.stats.consumed[Consumed::upkeep];
        return worker.pool.release(message);
    }
    note_activity(worker, session);
    if (content >= Content::ipv4 && content <= Content::ethernet && session.face == 0) {
        worker.drop(message, DropReason::not_a_member);
    } else if (content == Content::ipv6 || content == Content::ipv4) {
        message->set_bytes(message->bytes().subspan(1));
        deliver_packet(worker, session, message);
    } else if (content == Content::tso) {
        deliver_tso(worker, session, message);
    } else if (content == Content::ethernet) {
        take_segment_message(worker, session.face, message);
    } else if ((content == Content::group && session.face != 0) ||
               worker.stranger_reports.allow(worker.now)) {
        worker.punt(WorkerEvent::session_message, message, session.slot, session.short_id());
    } else {
        worker.drop(message, DropReason::rate_limited);
    }
}

}  // namespace xylem
