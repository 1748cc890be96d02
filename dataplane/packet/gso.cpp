#include "dataplane/packet/gso.hpp"

namespace xylem {
namespace {

// 0 if that type of GSO is not for this family, or not one that we offer.
std::uint8_t protocol_of(std::uint8_t gso_type, ByteView ip) noexcept {
    if (gso_type == TunHeader::udp) {
        return IPPROTO_UDP;
    }
    return gso_type == (is_ipv4(ip) ? TunHeader::tcp_over_ipv4 : TunHeader::tcp_over_ipv6) ? IPPROTO_TCP : 0;
}

}  // namespace

GsoSplitter::GsoSplitter(const TunHeader& header, ByteView packet, std::size_t ip_start) noexcept
    : packet_(packet), ip_start_(ip_start), gso_size_(header.gso_size) {
    if (gso_size_ == 0 || header.checksum_start <= ip_start || header.checksum_start > packet.size()) {
        return;
    }
    if (const ByteView ip = ip_packet_in(packet.first(header.checksum_start), ip_start); !ip.empty()) {
        l4_ = l4_header_at(packet, protocol_of(header.gso_type, ip), header.checksum_start);
    }
    if (l4_.protocol != 0) {
        payload_ = packet.subspan(l4_.end);
    }
}

std::size_t GsoSplitter::next_size() const noexcept {
    return payload_.empty() ? 0 : l4_.end + std::min(gso_size_, payload_.size());
}

void GsoSplitter::write_next(std::uint8_t* to) noexcept {
    const std::size_t size = next_size();
    const auto l4_size = static_cast<std::uint16_t>(size - l4_.start);
    const ByteView part = payload_.first(size - l4_.end);
    payload_ = payload_.subspan(part.size());

    put_bytes(to, packet_.first(l4_.end));
    const ByteSpan ip(to + ip_start_, to + l4_.start);
    if (is_ipv4(ip)) {
        store_be<std::uint16_t>(&ip[ipv4_id], load_be<std::uint16_t>(&ip[ipv4_id]) + count_);
    }
    set_ip_size(ip, size - ip_start_);
    const ByteSpan header(to + l4_.start, to + l4_.end);
    if (l4_.is_tcp()) {
        std::uint8_t* sequence = &header[TcpHeader::sequence];
        store_be<std::uint32_t>(
            sequence, load_be<std::uint32_t>(sequence) + static_cast<std::uint32_t>(count_ * gso_size_));
        header[TcpHeader::flags] &= ~((count_ != 0 ? TcpHeader::window_reduced : 0) |
                                      (payload_.empty() ? 0 : TcpHeader::fin | TcpHeader::push));
    } else {
        store_be<std::uint16_t>(&header[UdpHeader::length], l4_size);
    }
    ++count_;

    // The field holds the sum of a pseudo-header with the whole length, which this one replaces.
    Checksum sum;
    sum.add_word(static_cast<std::uint16_t>(~(packet_.size() - l4_.start))).add_word(l4_size);
    sum.add_copying(part, to + l4_.end).add(header);
    store_be<std::uint16_t>(&header[l4_.checksum_offset()], l4_.is_tcp() ? sum.value() : sum.nonzero_value());
}

}  // namespace xylem
