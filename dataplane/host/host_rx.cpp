#include "dataplane/host/host_rx.hpp"

#include "dataplane/packet/gso.hpp"

namespace xylem {

bool HostRx::run() noexcept {
    TunReader reader(pool, read_buffer);
    const std::size_t count = host.memif      ? receive_from_memif(reader)
                              : host.tun >= 0 ? receive_from_tun(reader)
                                              : 0;
    stats.host_rx_packets.add(count);
    return count != 0;
}

std::size_t HostRx::receive_from_tun(TunReader& reader) noexcept {
    std::size_t count = 0;
    while (count < burst_size) {
        const auto packet = reader.read(host.tun);
        if (!packet) {
            break;
        }
        stats.in[Edge::host].add();
        count += admit(packet->header, packet->bytes, reader);
    }
    return count;
}

std::size_t HostRx::receive_from_memif(TunReader& reader) noexcept {
    return host.memif->receive([&](std::optional<ByteSpan> frame) {
        if (!frame) {
            stats.count_drop(DropReason::packet_too_big);
        } else if (frame->size() < ethernet_header_size || ip_start_of(*frame) != ethernet_header_size) {
            stats.count_drop(DropReason::packet_not_ipv6);
        } else {
            host.memif_client = load_array<6>(frame->data() + 6);
            admit({}, frame->subspan(ethernet_header_size), reader);
        }
    });
}

// Returns how many packets it came to.
std::size_t HostRx::admit(const TunHeader& header, ByteSpan bytes, TunReader& reader) noexcept {
    if (capture.wants(host_capture_point)) [[unlikely]] {
        capture.record(host_capture_point, Direction::out, bytes);
    }
    const auto to = look_up(bytes);
    if (!to) {
        stats.count_drop(to.error());
        return 1;
    }
    GsoSplitter segments(header, bytes);
    if (header.gso_type != 0 ? segments.next_size() == 0 : !finish_checksum(header, bytes)) {
        stats.count_drop(DropReason::packet_malformed);
        return 1;
    }
    const Content content = is_ipv6(bytes) ? Content::ipv6 : Content::ipv4;
    if (header.gso_type == 0) {
        if (Packet* packet = reader.keep(bytes)) {
            send(*to, packet, content);
        }
        return 1;
    }
    if (session_tx.may_use_tso(to->session, header, bytes)) {
        if (Packet* packet = reader.keep(bytes)) {
            store_be<std::uint16_t>(packet->prepend(tso_prefix_size - 1), header.gso_size);
            stats.host_tso_packets.add();
            send(*to, packet, Content::tso);
        }
        return bytes.size() / header.gso_size;
    }
    const std::size_t count = segments.cut(pool, stats, Packet::message_headroom,
                                           [&](Packet* segment) { send(*to, segment, content); });
    stats.host_segmented.add(count);
    return std::max<std::size_t>(count, 1);
}

tl::expected<HostRx::Destination, DropReason> HostRx::look_up(ByteView packet) const noexcept {
    const bool is_v6 = is_ipv6(packet);
    if (!is_v6 && (!is_ipv4(packet) || !sites.exists())) {
        return tl::make_unexpected(DropReason::packet_not_ipv6);
    }
    const std::uint32_t flow = flow_hash.of_packet(packet);
    if (sites.exists() && is_site_address(ip_destination(packet))) {
        const RouteSet* routes = sites.find(ip_destination(packet));
        const Face* face = routes != nullptr ? sessions.face(routes->face_for(flow)) : nullptr;
        if (face == nullptr) {
            return tl::make_unexpected(DropReason::no_site_route);
        }
        return Destination{face->session, face, flow};
    }
    if (!is_v6 || !is_mesh_address(ipv6_destination(packet)) ||
        own_addresses.contains(ipv6_destination(packet))) {
        return tl::make_unexpected(DropReason::packet_wrong_destination);
    }
    const Session* session = sessions.find(ipv6_destination(packet));
    // A site may answer a member's own address.
    if (!own_addresses.contains(ipv6_source(packet)) && (session == nullptr || session->face == 0)) {
        return tl::make_unexpected(DropReason::packet_wrong_source);
    }
    return Destination{session, nullptr, flow};
}

void HostRx::send(const Destination& to, Packet* packet, Content content) noexcept {
    if (to.session == nullptr && to.face == nullptr) {
        return events.punt(event::PacketWithoutSession{}, packet);
    }
    *packet->prepend(1) = static_cast<std::uint8_t>(content);
    packet->flow = to.flow;
    if (to.face != nullptr) {
        session_tx.send(*to.face, packet);
    } else {
        session_tx.send(*to.session, packet);
    }
}

}  // namespace xylem
