#include "dataplane/packet/offload.hpp"

#include <netinet/in.h>
#include <sys/uio.h>
#include <unistd.h>

namespace xylem {
namespace {

namespace tcp {

constexpr std::size_t header_size = 20;
constexpr std::size_t sequence = 4;
constexpr std::size_t acknowledgement = 8;
constexpr std::size_t flags = 13;
constexpr std::size_t window = 14;
constexpr std::size_t checksum = 16;
constexpr std::size_t urgent = 18;

constexpr std::uint8_t fin = 0x01;
constexpr std::uint8_t push = 0x08;
constexpr std::uint8_t ack = 0x10;
constexpr std::uint8_t window_reduced = 0x80;

// The size of all headers, or 0 if no whole TCP header starts at `start`.
std::size_t headers_end(ByteView packet, std::size_t start) noexcept {
    const std::size_t size = packet.size() >= start + header_size ? (packet[start + 12] >> 4) * 4U : 0;
    return size >= header_size && start + size <= packet.size() ? start + size : 0;
}

}  // namespace tcp

bool is_v4(const std::uint8_t* ip) noexcept {
    return ip[0] >> 4 == 4;
}

std::size_t stated_size(const std::uint8_t* ip) noexcept {
    return is_v4(ip) ? load_be<std::uint16_t>(ip + 2) : ipv6_header_size + load_be<std::uint16_t>(ip + 4);
}

// `header_size` matters to IPv4 alone.
void set_ip_size(std::uint8_t* ip, std::size_t size, std::size_t header_size) noexcept {
    if (is_v4(ip)) {
        store_be<std::uint16_t>(ip + 2, static_cast<std::uint16_t>(size));
        store_be<std::uint16_t>(ip + 10, 0);
        store_be<std::uint16_t>(ip + 10, Checksum().add({ip, header_size}).value());
    } else {
        store_be<std::uint16_t>(ip + 4, static_cast<std::uint16_t>(size - ipv6_header_size));
    }
}

// The kernel will not check a GRO packet, so a segment that was damaged before it entered the mesh must stay
// apart.
bool has_right_checksum(const Packet& packet) noexcept {
    const ByteView ip = packet.bytes().subspan(packet.ip_start);
    const ByteView segment = ip.subspan(ip_payload(ip).start);
    return stated_size(ip.data()) == ip.size() &&
           (!is_v4(ip.data()) || Checksum().add(ip.first(ipv4_header_size)).value() == 0) &&
           pseudo_header(ip_addresses(ip), IPPROTO_TCP, segment.size()).add(segment).value() == 0;
}

// All but the length, the checksum and IPv4's id, which only matters to a packet that may be fragmented.
bool has_same_ip_header(const std::uint8_t* ours, const std::uint8_t* theirs) noexcept {
    constexpr std::uint8_t dont_fragment = 0x40;
    return is_v4(ours)
               ? ours[1] == theirs[1] && (ours[6] & theirs[6] & dont_fragment) != 0 && ours[8] == theirs[8]
               : std::memcmp(ours, theirs, 4) == 0 && ours[7] == theirs[7];
}

}  // namespace

std::optional<TunPacket> read_from_tun(int fd, ByteSpan buffer) noexcept {
    const ssize_t size = read(fd, buffer.data(), buffer.size());
    if (size < static_cast<ssize_t>(sizeof(TunHeader))) {
        return std::nullopt;
    }
    return TunPacket{load_plain<TunHeader>(buffer.data()), buffer.first(size).subspan(sizeof(TunHeader))};
}

bool finish_checksum(const TunHeader& header, ByteSpan packet) noexcept {
    const std::size_t field = std::size_t{header.checksum_start} + header.checksum_offset;
    if ((header.flags & TunHeader::needs_checksum) == 0) {
        return true;
    }
    if (field + 2 > packet.size()) {
        return false;
    }
    store_be<std::uint16_t>(&packet[field],
                            Checksum().add(packet.subspan(header.checksum_start)).nonzero_value());
    return true;
}

TunHeader tso_header(ByteView packet, std::uint16_t gso_size, std::size_t ip_start) noexcept {
    const std::size_t tcp_start = ip_start + ip_payload(packet.subspan(ip_start)).start;
    return {TunHeader::needs_checksum,
            is_v4(&packet[ip_start]) ? TunHeader::tcp_over_ipv4 : TunHeader::tcp_over_ipv6,
            static_cast<std::uint16_t>(tcp::headers_end(packet, tcp_start)),
            gso_size,
            static_cast<std::uint16_t>(tcp_start),
            tcp::checksum};
}

bool is_whole_tcp(ByteView packet, std::size_t ip_start) noexcept {
    return GroPacket::is_tcp(packet, ip_start) && stated_size(&packet[ip_start]) == packet.size() - ip_start;
}

TsoSplitter::TsoSplitter(const TunHeader& header, ByteView packet, std::size_t ip_start) noexcept
    : packet_(packet), ip_start_(ip_start), tcp_start_(header.checksum_start), gso_size_(header.gso_size) {
    const ByteView ip = ip_start != not_ip && tcp_start_ > ip_start && tcp_start_ <= packet.size()
                            ? packet.first(tcp_start_).subspan(ip_start)
                            : ByteView();
    if (gso_size_ != 0 && (header.gso_type == TunHeader::tcp_over_ipv4
                               ? is_ipv4(ip)
                               : header.gso_type == TunHeader::tcp_over_ipv6 && is_ipv6(ip))) {
        headers_size_ = tcp::headers_end(packet, tcp_start_);
    }
    done_ = headers_size_ != 0 ? headers_size_ : packet.size();
}

std::size_t TsoSplitter::next_size() const noexcept {
    return done_ < packet_.size() ? headers_size_ + std::min(gso_size_, packet_.size() - done_) : 0;
}

void TsoSplitter::write_next(std::uint8_t* to) noexcept {
    const std::size_t size = next_size();
    const std::size_t offset = done_ - headers_size_;
    put_bytes(put_bytes(to, packet_.first(headers_size_)), packet_.subspan(done_, size - headers_size_));
    done_ += size - headers_size_;

    std::uint8_t* header = to + tcp_start_;
    std::uint8_t* ip = to + ip_start_;
    if (is_v4(ip)) {
        store_be<std::uint16_t>(ip + 4, load_be<std::uint16_t>(ip + 4) + offset / gso_size_);
    }
    set_ip_size(ip, size - ip_start_, tcp_start_ - ip_start_);
    store_be<std::uint32_t>(header + tcp::sequence, load_be<std::uint32_t>(header + tcp::sequence) +
                                                        static_cast<std::uint32_t>(offset));
    header[tcp::flags] &=
        ~((offset != 0 ? tcp::window_reduced : 0) | (done_ < packet_.size() ? tcp::fin | tcp::push : 0));
    // The field holds the sum of a pseudo-header with the whole length, which this one replaces.
    std::array<std::uint8_t, 4> lengths{};
    store_be<std::uint16_t>(lengths.data(), static_cast<std::uint16_t>(~(packet_.size() - tcp_start_)));
    store_be<std::uint16_t>(&lengths[2], static_cast<std::uint16_t>(size - tcp_start_));
    store_be<std::uint16_t>(header + tcp::checksum, Checksum().add(lengths).add({header, to + size}).value());
}

bool GroPacket::is_tcp(ByteView packet, std::size_t ip_start) noexcept {
    const ByteView ip = ip_start != not_ip ? packet.subspan(ip_start) : ByteView();
    const IpPayload payload = is_ipv6(ip) || is_ipv4(ip) ? ip_payload(ip) : IpPayload();
    return payload.protocol == IPPROTO_TCP && payload.start != 0 && tcp::headers_end(ip, payload.start) != 0;
}

GroPacket::GroPacket(Packet* first) noexcept : count(1), size_(first->size) {
    packets.push(first);
    if (is_tcp(first->bytes(), first->ip_start)) {
        tcp_start_ = first->ip_start + ip_payload(first->bytes().subspan(first->ip_start)).start;
        headers_size_ = tcp::headers_end(first->bytes(), tcp_start_);
        is_open_ =
            first->data[tcp_start_ + tcp::flags] == tcp::ack && size_ > headers_size_ && first->gso_size == 0;
    }
}

bool GroPacket::is_same_connection(ByteView packet, std::size_t ip_start) const noexcept {
    const std::uint8_t* ours = packets.front()->data;
    const ByteView addresses = ip_addresses(packet.subspan(ip_start));
    // The ports follow the addresses.
    return ip_start == packets.front()->ip_start && is_v4(ours + ip_start) == is_v4(&packet[ip_start]) &&
           std::memcmp(ours + (addresses.data() - packet.data()), addresses.data(), addresses.size() + 4) ==
               0 &&
           std::memcmp(ours, packet.data(), ip_start) == 0;
}

// The rules of the kernel's own receive offload: nothing may differ that segmenting would not restore.
bool GroPacket::append(Packet* packet) noexcept {
    if (!is_open_ || packet->size <= headers_size_ || packet->gso_size != 0) {
        return false;
    }
    Packet& first = *packets.front();
    const std::size_t payload = packet->size - headers_size_;
    std::uint8_t* ours = first.data + tcp_start_;
    const std::uint8_t* theirs = packet->data + tcp_start_;
    const auto same = [&](std::size_t from, std::size_t to) {
        return std::memcmp(ours + from, theirs + from, to - from) == 0;
    };
    const bool continues =
        packet->size <= first.size && size_ + payload <= max_host_mtu && count < max_packets &&
        has_same_ip_header(first.data + first.ip_start, packet->data + first.ip_start) &&
        load_be<std::uint32_t>(theirs + tcp::sequence) - load_be<std::uint32_t>(ours + tcp::sequence) ==
            size_ - headers_size_ &&
        (theirs[tcp::flags] & ~tcp::push) == tcp::ack && same(tcp::acknowledgement, tcp::flags) &&
        same(tcp::window, tcp::checksum) && same(tcp::urgent, headers_size_ - tcp_start_);
    if (!continues || !has_right_checksum(*packet) || (count == 1 && !has_right_checksum(first))) {
        return false;
    }
    ours[tcp::flags] = theirs[tcp::flags];
    is_open_ = packet->size == first.size && theirs[tcp::flags] == tcp::ack;
    packet->set_bytes(packet->bytes().subspan(headers_size_));
    packets.push(packet);
    size_ += payload;
    ++count;
    return true;
}

TunHeader GroPacket::finish() noexcept {
    Packet& first = *packets.front();
    if (count == 1) {
        return first.gso_size != 0 ? tso_header(first.bytes(), first.gso_size, first.ip_start) : TunHeader{};
    }
    set_ip_size(first.data + first.ip_start, size_ - first.ip_start, ipv4_header_size);
    store_be<std::uint16_t>(
        first.data + tcp_start_ + tcp::checksum,
        pseudo_header(ip_addresses(first.bytes().subspan(first.ip_start)), IPPROTO_TCP, size_ - tcp_start_)
            .partial_value());
    return tso_header(first.bytes(), static_cast<std::uint16_t>(first.size - headers_size_), first.ip_start);
}

bool GroPacket::write_to(int fd) noexcept {
    TunHeader header = finish();
    std::array<iovec, 1 + max_packets> parts;
    iovec* end = parts.data();
    *end++ = {&header, sizeof header};
    for (const Packet* packet = packets.front(); packet != nullptr; packet = packet->next) {
        *end++ = {packet->data, packet->size};
    }
    return writev(fd, parts.data(), static_cast<int>(end - parts.data())) > 0;
}

}  // namespace xylem
