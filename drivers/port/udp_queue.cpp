#include "drivers/port/udp_queue.hpp"

#include <fmt/core.h>
#include <linux/sock_diag.h>
#include <netinet/udp.h>

#include <algorithm>

#include "common/failure.hpp"
#include "common/plane_setup.hpp"

namespace xylem {
namespace {

// The kernel doubles both. What waits to be sent has left the fair queue.
constexpr int receive_buffer = 4 << 20;
constexpr int send_buffer = 256 << 10;

// A GSO batch must be a valid IPv4 packet too, and older kernels take no more datagrams in one.
constexpr std::size_t max_gso_bytes = 65507;
constexpr std::size_t max_gso_segments = 64;
constexpr std::size_t sends_between_tries = 10'000;

Descriptor open_bound(const std::string& interface, std::uint16_t port) {
    Endpoint any{.port = port};
    Descriptor udp = open_socket(AF_INET6, SOCK_DGRAM);
    if (!udp) {
        any.address = IpAddress::from_wire(std::array<std::uint8_t, 4>{});
        udp = open_socket(AF_INET, SOCK_DGRAM);
    }
    set_option(udp, IPPROTO_IPV6, IPV6_V6ONLY, 0);
    set_option(udp, IPPROTO_IPV6, IPV6_MULTICAST_ALL, 0);  // Discovery's beacons have the same port.
    // Never fragment, and leave the path's MTU to the probes, since forged ICMP can lower it.
    set_option(udp, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE);
    set_option(udp, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE);
    set_option(udp, IPPROTO_IPV6, IPV6_DONTFRAG, 1);
    // The supervisor holds the port too, with a socket that loses to this one in the kernel's lookup.
    set_option(udp, SOL_SOCKET, SO_REUSEADDR, port != 0 ? 1 : 0);
    set_option(udp, SOL_SOCKET, SO_REUSEPORT, port != 0 ? 1 : 0);
    // In a user namespace they cannot be forced, and net.core.rmem_max and wmem_max bind.
    for (const int option : {SO_RCVBUF, SO_RCVBUFFORCE}) {
        set_option(udp, SOL_SOCKET, option, port != 0 ? receive_buffer : 1);
    }
    for (const int option : {SO_SNDBUF, SO_SNDBUFFORCE}) {
        set_option(udp, SOL_SOCKET, option, send_buffer);
    }
    sockaddr_storage address;
    const socklen_t size = to_sockaddr(any, address);
    if ((interface != wildcard_port &&
         setsockopt(udp.get(), SOL_SOCKET, SO_BINDTODEVICE, interface.c_str(), interface.size()) != 0) ||
        bind(udp.get(), reinterpret_cast<const sockaddr*>(&address), size) != 0) {
        fail_with_errno(fmt::format("port {}: cannot open a UDP socket", interface));
    }
    return udp;
}

template <typename Value>
void add_cmsg(msghdr& message, int level, int type, const Value& value) noexcept {
    auto* cmsg =
        reinterpret_cast<cmsghdr*>(static_cast<std::uint8_t*>(message.msg_control) + message.msg_controllen);
    *cmsg = {.cmsg_len = CMSG_LEN(sizeof value), .cmsg_level = level, .cmsg_type = type};
    std::memcpy(CMSG_DATA(cmsg), &value, sizeof value);
    message.msg_controllen += CMSG_SPACE(sizeof value);
}

void add_source(msghdr& message, const IpAddress& source) noexcept {
    if (source.is_v4()) {
        add_cmsg(message, IPPROTO_IP, IP_PKTINFO,
                 in_pktinfo{.ipi_spec_dst = {load_native<std::uint32_t>(source.wire().data())}});
    } else {
        in6_pktinfo info{};
        put_bytes(info.ipi6_addr.s6_addr, source.bytes);
        add_cmsg(message, IPPROTO_IPV6, IPV6_PKTINFO, info);
    }
}

}  // namespace

// The wildcard port also serves peers behind a NAT, which lets in only what comes from the lanes' UDP port.
UdpQueue::UdpQueue(const std::string& interface, std::uint16_t port)
    : shared_(open_bound(interface, port)),
      own_(interface == wildcard_port ? duplicate(shared_) : open_bound(interface, 0)),
      rx_buffers_(std::make_unique_for_overwrite<decltype(rx_buffers_)::element_type>()) {
    set_option(shared_, SOL_UDP, UDP_GRO, 1);
    set_option(shared_, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
}

// About `wanted` datagrams, going by the last batches: more would have left the cache when their turn came.
void UdpQueue::fetch(std::size_t wanted) noexcept {
    const std::size_t batches = std::clamp<std::size_t>(
        wanted * std::max<std::size_t>(fetched_, 1) / std::max<std::size_t>(datagrams_fetched_, 8), 2,
        max_rx_batches);
    for (std::size_t at = 0; at < batches; ++at) {
        auto& [storage, iov] = rx_slots_[at];
        iov = {(*rx_buffers_)[at].data(), batch_room};
        rx_messages_[at].msg_hdr = {&storage.address,       sizeof storage.address, &iov, 1,
                                    storage.control.data(), storage.control.size()};
    }
    fetched_ = std::max(recvmmsg(shared_.get(), rx_messages_.data(), batches, 0, nullptr), 0);
    started_ = datagrams_fetched_ = 0;
}

void UdpQueue::start_next_batch() noexcept {
    msghdr& message = rx_messages_[started_].msg_hdr;
    batch_ = {Endpoint::from_sockaddr(static_cast<const sockaddr*>(message.msg_name)).value_or(Endpoint()),
              IpAddress::from_wire(std::array<std::uint8_t, 4>{}),
              ByteView((*rx_buffers_)[started_]).first(rx_messages_[started_].msg_len)};
    datagram_size_ = batch_.payload.size();
    for (cmsghdr* cmsg = CMSG_FIRSTHDR(&message); cmsg != nullptr; cmsg = CMSG_NXTHDR(&message, cmsg)) {
        if (cmsg->cmsg_level == SOL_UDP && cmsg->cmsg_type == UDP_GRO) {
            datagram_size_ = std::max(load_native<unsigned>(CMSG_DATA(cmsg)), 1U);
        } else if (cmsg->cmsg_level == IPPROTO_IPV6 && cmsg->cmsg_type == IPV6_PKTINFO) {
            batch_.local = IpAddress::from_wire({CMSG_DATA(cmsg), sizeof(in6_addr)});
        }
    }
    ++started_;
}

std::size_t UdpQueue::receive(std::span<UdpDatagram> datagrams) noexcept {
    if (batch_.payload.empty() && started_ == fetched_) {
        fetch(datagrams.size());
    }
    std::size_t count = 0;
    while (count < datagrams.size() && (!batch_.payload.empty() || started_ < fetched_)) {
        if (batch_.payload.empty()) {  // An empty datagram only served its sender to find the next hop.
            start_next_batch();
            continue;
        }
        const std::size_t size = std::min(datagram_size_, batch_.payload.size());
        datagrams[count++] = {batch_.remote, batch_.local, batch_.payload.first(size)};
        batch_.payload = batch_.payload.subspan(size);
    }
    datagrams_fetched_ += count;
    return count;
}

// Only the last datagram of a GSO batch may be shorter than the first.
std::size_t UdpQueue::gso_length(std::span<const UdpDatagram> datagrams) const noexcept {
    const UdpDatagram& first = datagrams.front();
    const std::size_t size = first.payload.size();
    const std::size_t most = sends_without_gso_ == 0 && !first.no_gso
                                 ? std::min({datagrams.size(), max_gso_segments, max_gso_bytes / size})
                                 : 1;
    std::size_t length = 1;
    while (length < most && !datagrams[length].no_gso && datagrams[length - 1].payload.size() == size &&
           datagrams[length].payload.size() <= size && datagrams[length].remote == first.remote &&
           datagrams[length].local == first.local) {
        ++length;
    }
    return length;
}

UdpQueue::Sent UdpQueue::send(std::span<const UdpDatagram> datagrams, bool from_lane_port) noexcept {
    datagrams = datagrams.first(std::min(datagrams.size(), most_at_once));
    std::ranges::transform(datagrams, tx_iovs_.begin(), [](const UdpDatagram& datagram) {
        return iovec{const_cast<std::uint8_t*>(datagram.payload.data()), datagram.payload.size()};
    });
    sends_without_gso_ -= sends_without_gso_ != 0 ? 1 : 0;
    std::size_t batches = 0;
    for (std::size_t at = 0; at < datagrams.size(); ++batches) {
        MessageStorage& storage = tx_storage_[batches];
        msghdr& message = tx_messages_[batches].msg_hdr;
        message = {&storage.address, to_sockaddr(datagrams[at].remote, storage.address), &tx_iovs_[at],
                   gso_length(datagrams.subspan(at)), storage.control.data()};
        add_source(message, datagrams[at].local);
        if (message.msg_iovlen > 1) {
            add_cmsg(message, SOL_UDP, UDP_SEGMENT, static_cast<std::uint16_t>(tx_iovs_[at].iov_len));
        }
        at += message.msg_iovlen;
    }
    Sent sent;
    for (std::size_t at = 0; at < batches;) {
        int taken = sendmmsg((from_lane_port ? shared_ : own_).get(), &tx_messages_[at], batches - at, 0);
        if (taken < 0) {
            // Older kernels do GSO only for a device that sums UDP itself.
            const bool gso_refused =
                (errno == EIO || errno == EINVAL) && tx_messages_[at].msg_hdr.msg_iovlen > 1;
            sends_without_gso_ = gso_refused ? sends_between_tries : sends_without_gso_;
            if (errno == EAGAIN || gso_refused) {
                break;
            }
            sent.refused += tx_messages_[at].msg_hdr.msg_iovlen;
            taken = 1;
        }
        for (; taken != 0; --taken) {
            sent.done += tx_messages_[at++].msg_hdr.msg_iovlen;
        }
    }
    return sent;
}

std::uint64_t UdpQueue::overruns() const noexcept {
    std::array<std::uint32_t, SK_MEMINFO_VARS> figures{};
    socklen_t size = sizeof figures;
    getsockopt(shared_.get(), SOL_SOCKET, SO_MEMINFO, figures.data(), &size);
    return figures[SK_MEMINFO_DROPS];
}

}  // namespace xylem
