#include "dataplane/host/deliver.hpp"

#include <netinet/icmp6.h>

#include "dataplane/packet/gso.hpp"

namespace xylem {

void DeliverStage::run() noexcept {
    while (Packet* message = to_deliver.pop()) {
        const Session& session = *sessions.find(message->session);
        if (message->data[0] == static_cast<std::uint8_t>(Content::tso)) {
            deliver_tso(session, message);
        } else {
            message->set_bytes(message->bytes().subspan(1));
            deliver_packet(session, message);
        }
    }
}

// The TUN takes it whole. For a memif, or if its segments are too large for us, it is cut here.
void DeliverStage::deliver_tso(const Session& session, Packet* message) noexcept {
    const ByteSpan packet = message->bytes().subspan(std::min<std::size_t>(message->size, tso_prefix_size));
    if (!is_whole_tcp(packet) || load_be<std::uint16_t>(&message->data[1]) < min_tso_segment) {
        return pool.drop(message, DropReason::packet_malformed);
    }
    const TunHeader header = gso_header(packet, load_be<std::uint16_t>(&message->data[1]));
    GsoSplitter segments(header, packet);
    if (!host.is_memif && segments.next_size() <= host.max_packet) {
        message->set_bytes(packet);
        message->gso_size = header.gso_size;
        return deliver_packet(session, message);
    }
    segments.cut(pool, stats, Packet::frame_headroom,
                 [&](Packet* segment) { deliver_packet(session, segment); });
    pool.release(message);
}

void DeliverStage::deliver_packet(const Session& session, Packet* packet) noexcept {
    const ByteView bytes = packet->bytes();
    const bool is_v6 = is_ipv6(bytes);
    if (!is_v6 && (!is_ipv4(bytes) || session.face == 0)) {
        pool.drop(packet, DropReason::packet_not_ipv6);
    } else if (!may_send_from(session, ip_source(bytes))) {
        pool.drop(packet, DropReason::packet_wrong_source);
    } else if (!may_send_to(session, ip_destination(bytes))) {
        pool.drop(packet, DropReason::packet_wrong_destination);
    } else if (packet->gso_size == 0 && bytes.size() > host.max_packet && (is_v6 || host.is_memif)) {
        if (is_v6) {
            answer_too_big(session, bytes);
        }
        pool.drop(packet, DropReason::packet_too_big);
    } else {
        to_host.push(packet);
    }
}

// Source validation: the key's own address, or one that a route of this member covers.
bool DeliverStage::may_send_from(const Session& session, ByteView address) const noexcept {
    if (address.size() == sizeof(Ipv6Address) && session.addresses.contains(load_array<16>(address.data())))
        [[likely]] {
        return true;
    }
    const RouteSet* routes = session.face != 0 ? sites.find(address) : nullptr;
    return routes != nullptr && routes->admits(session.face);
}

// The kernel routes a member's packet on, and minds its TTL and its size as it does.
bool DeliverStage::may_send_to(const Session& session, ByteView address) const noexcept {
    return (address.size() == sizeof(Ipv6Address) &&
            own_addresses.contains(load_array<16>(address.data()))) ||
           (session.face != 0 && is_site_address(address));
}

// From the packet's own destination, since the sender accepts only our addresses from our session.
void DeliverStage::answer_too_big(const Session& session, ByteView packet) noexcept {
    constexpr std::size_t icmp_header_size = 8;
    constexpr std::size_t headers = ipv6_header_size + icmp_header_size;
    Packet* reply =
        too_big_replies.allow(turn.now) ? pool.allocate(min_host_mtu, Packet::message_headroom) : nullptr;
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
    store_be<std::uint32_t>(icmp + 4, static_cast<std::uint32_t>(host.max_packet));
    put_bytes(ip + headers, packet.first(min_host_mtu - headers));  // RFC 4443, 3.2: as much as fits.
    store_be<std::uint16_t>(icmp + 2, ipv6_payload_checksum(reply->bytes()));
    *reply->prepend(1) = static_cast<std::uint8_t>(Content::ipv6);
    reply->retried = true;
    stats.made[Made::notice].add();
    session_tx.send(session, reply);
}

}  // namespace xylem
