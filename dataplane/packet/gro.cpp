#include "dataplane/packet/gro.hpp"

#include <sys/uio.h>

namespace xylem {
namespace {

// The kernel will not check a GRO packet, so one that was damaged before it entered the mesh must stay apart.
// So must a datagram without a checksum, which would gain one.
bool is_intact(const Packet& packet, const L4Header& l4) noexcept {
    const ByteView ip = packet.bytes().subspan(packet.ip_start);
    const ByteView segment = packet.bytes().subspan(l4.start);
    if (l4.is_udp() && (load_be<std::uint16_t>(&segment[UdpHeader::length]) != segment.size() ||
                        load_be<std::uint16_t>(&segment[UdpHeader::checksum]) == 0)) {
        return false;
    }
    return has_stated_size(ip) && (!is_ipv4(ip) || Checksum().add(ip.first(ipv4_header_size)).value() == 0) &&
           pseudo_header(ip_addresses(ip), l4.protocol, segment.size()).add(segment).value() == 0;
}

// The flows that may still grow, while one list of packets is written.
class GroTable {
public:
    GroTable(int fd, PacketPool& pool) noexcept : fd_(fd), pool_(pool) {}

    void add(Packet* packet, const L4Header& l4) noexcept {
        for (GroPacket& each : held()) {
            if (each.count != 0 && each.has_flow_of(*packet, l4)) {
                if (!each.append(packet)) {
                    write(std::exchange(each, GroPacket(packet, l4)));
                }
                return;
            }
        }
        write(std::exchange(held_[started_++ % held_.size()], GroPacket(packet, l4)));
    }

    // A packet whose ports cannot be seen, such as a fragment, may be of any flow between its addresses.
    void flush_ahead_of(const Packet& packet) noexcept {
        for (GroPacket& each : held()) {
            if (each.count != 0 && each.has_addresses_of(packet)) {
                write(std::exchange(each, {}));
            }
        }
    }

    void write(GroPacket whole) noexcept {
        if (whole.count == 0) {
            return;
        }
        const bool is_written = whole.write_to(fd_);
        (is_written ? counts_.written : counts_.refused) += whole.count;
        counts_.coalesced += is_written && whole.count > 1 ? whole.count : 0;
        while (Packet* packet = whole.packets.pop()) {
            pool_.release(packet);
        }
    }

    GroCounts finish() noexcept {
        for (const GroPacket& each : held()) {
            write(each);
        }
        return counts_;
    }

private:
    std::span<GroPacket> held() noexcept { return std::span(held_).first(std::min(started_, held_.size())); }

    int fd_;
    PacketPool& pool_;
    std::array<GroPacket, 8> held_;
    std::size_t started_ = 0;
    GroCounts counts_;
};

}  // namespace

GroPacket::GroPacket(Packet* first, const L4Header& l4) noexcept
    : count(1),
      l4_(l4),
      size_(first->size),
      is_open_(size_ > l4.end && first->gso_size == 0 &&
               (l4.is_udp() || (l4.is_tcp() && first->data[l4.start + TcpHeader::flags] == TcpHeader::ack))) {
    packets.push(first);
}

// In a frame, the Ethernet header counts among them.
bool GroPacket::has_addresses_of(const Packet& packet) const noexcept {
    const Packet& first = *packets.front();
    const ByteView ip = ip_packet_in(packet.bytes(), packet.ip_start);
    return !ip.empty() && same_bytes(ip_addresses(ip), ip_addresses(first.bytes().subspan(first.ip_start))) &&
           same_bytes(packet.bytes().first(packet.ip_start), first.bytes().first(first.ip_start));
}

bool GroPacket::has_flow_of(const Packet& packet, const L4Header& l4) const noexcept {
    constexpr std::size_t ports_size = 4;
    return l4.protocol == l4_.protocol &&
           std::memcmp(packet.data + l4.start, packets.front()->data + l4_.start, ports_size) == 0 &&
           has_addresses_of(packet);
}

// Segmenting numbers IPv4's ids in a row, which matters only to packets that may be fragmented.
bool GroPacket::continues_ip(const Packet& next) const noexcept {
    constexpr std::uint8_t dont_fragment = 0x40;
    const ByteView ours = packets.front()->bytes().subspan(next.ip_start);
    const ByteView theirs = next.bytes().subspan(next.ip_start);
    if (!is_ipv4(ours)) {  // The traffic class, the flow label and the hop limit.
        return same_bytes(ours.first(4), theirs.first(4)) && ours[7] == theirs[7];
    }
    const std::uint16_t id_step =
        load_be<std::uint16_t>(&theirs[ipv4_id]) - load_be<std::uint16_t>(&ours[ipv4_id]);
    // The type of service, the flags and the TTL.
    return ours[1] == theirs[1] && ours[6] == theirs[6] && ours[8] == theirs[8] &&
           ((ours[6] & dont_fragment) != 0 || id_step == count);
}

bool GroPacket::continues_tcp(const Packet& next) const noexcept {
    const std::uint8_t* ours = packets.front()->data + l4_.start;
    const std::uint8_t* theirs = next.data + l4_.start;
    const auto same = [&](std::size_t from, std::size_t to) {
        return std::memcmp(ours + from, theirs + from, to - from) == 0;
    };
    const std::uint32_t offset = load_be<std::uint32_t>(theirs + TcpHeader::sequence) -
                                 load_be<std::uint32_t>(ours + TcpHeader::sequence);
    return offset == size_ - l4_.end && (theirs[TcpHeader::flags] & ~TcpHeader::push) == TcpHeader::ack &&
           same(TcpHeader::acknowledgement, TcpHeader::flags) &&
           same(TcpHeader::window, TcpHeader::checksum) && same(TcpHeader::urgent, l4_.end - l4_.start);
}

bool GroPacket::append(Packet* packet) noexcept {
    Packet& first = *packets.front();
    if (!is_open_ || packet->size <= l4_.end || packet->size > first.size || packet->gso_size != 0 ||
        size_ + packet->size - l4_.end > max_host_mtu || !continues_ip(*packet) ||
        (l4_.is_tcp() && !continues_tcp(*packet)) || !is_intact(*packet, l4_) ||
        (count == 1 && !is_intact(first, l4_))) {
        return false;
    }
    ++count;
    is_open_ = packet->size == first.size && count < (l4_.is_tcp() ? max_tcp_segments : max_datagrams);
    if (const std::size_t flags = l4_.start + TcpHeader::flags; l4_.is_tcp()) {
        first.data[flags] = packet->data[flags];
        is_open_ = is_open_ && packet->data[flags] == TcpHeader::ack;
    }
    packet->set_bytes(packet->bytes().subspan(l4_.end));
    packets.push(packet);
    size_ += packet->size;
    return true;
}

TunHeader GroPacket::finish() noexcept {
    Packet& first = *packets.front();
    if (count == 1) {
        return first.gso_size != 0 ? gso_header(first.bytes(), first.gso_size, first.ip_start) : TunHeader{};
    }
    const ByteSpan ip(first.data + first.ip_start, first.data + l4_.start);
    const auto l4_size = static_cast<std::uint16_t>(size_ - l4_.start);
    set_ip_size(ip, size_ - first.ip_start);
    if (l4_.is_udp()) {
        store_be<std::uint16_t>(first.data + l4_.start + UdpHeader::length, l4_size);
    }
    store_be<std::uint16_t>(first.data + l4_.start + l4_.checksum_offset(),
                            pseudo_header(ip_addresses(ip), l4_.protocol, l4_size).partial_value());
    return gso_header(first.bytes(), static_cast<std::uint16_t>(first.size - l4_.end), first.ip_start);
}

bool GroPacket::write_to(int fd) noexcept {
    TunHeader header = finish();
    std::array<iovec, 1 + max_tcp_segments> parts;
    iovec* end = parts.data();
    *end++ = {&header, sizeof header};
    for (const Packet* packet = packets.front(); packet != nullptr; packet = packet->next) {
        *end++ = {packet->data, packet->size};
    }
    return writev(fd, parts.data(), static_cast<int>(end - parts.data())) > 0;
}

GroCounts write_coalesced(int fd, bool has_udp_gso, PacketList& packets, PacketPool& pool) noexcept {
    GroTable table(fd, pool);
    while (Packet* packet = packets.pop()) {
        const L4Header l4 = l4_header_of(packet->bytes(), packet->ip_start);
        if (l4.is_tcp() || (l4.is_udp() && has_udp_gso)) {
            table.add(packet, l4);
            continue;
        }
        if (!l4.is_udp()) {
            table.flush_ahead_of(*packet);
        }
        table.write(GroPacket(packet, {}));
    }
    return table.finish();
}

}  // namespace xylem
