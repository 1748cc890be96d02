#include "dataplane/port/exception/classifier.hpp"

#include <netinet/icmp6.h>

namespace xylem {

ExceptionClassifier::ExceptionClassifier(ExceptionRings& rings, std::size_t worker, std::uint16_t lane_port)
    : rings_(rings), lane_port_(lane_port) {
    for (auto& ring : rings.to_kernel[worker]) {
        by_kind_.push_back({RingWriter(ring)});
    }
}

void ExceptionClassifier::refresh() noexcept {
    const std::uint64_t version = rings_.addresses_version.load(std::memory_order_acquire);
    if (version != addresses_version_ && rings_.addresses.load(addresses_)) {
        addresses_version_ = version;
    }
}

bool ExceptionClassifier::is_for_lanes(const Dissected& frame) noexcept {
    if (!frame.is_udp() || frame.destination_port() != lane_port_ || frame.transport.size() <= 8) {
        return false;
    }
    const std::span known = std::span(addresses_.sorted).first(addresses_.count);
    if (last_found_ < known.size() && known[last_found_].is(frame.destination())) [[likely]] {
        return true;
    }
    const auto found = std::ranges::equal_range(known, IpAddress::from_wire(frame.destination()));
    last_found_ = found.begin() - known.begin();
    return !found.empty();
}

ExceptionKind ExceptionClassifier::kind_of(const Dissected& frame) const noexcept {
    const bool is_icmp6 = frame.protocol == IPPROTO_ICMPV6;
    if (frame.type == ETHERTYPE_ARP ||
        (is_icmp6 && frame.transport[0] >= ND_ROUTER_SOLICIT && frame.transport[0] <= ND_REDIRECT)) {
        return ExceptionKind::neighbours;
    }
    if (is_icmp6 || frame.protocol == IPPROTO_ICMP) {
        return ExceptionKind::icmp;
    }
    if ((frame.is_tcp() || frame.is_udp()) && rings_.conntrack.has_incoming(frame)) {
        return ExceptionKind::established;
    }
    return frame.is_tcp() ? ExceptionKind::tcp : ExceptionKind::other;
}

bool ExceptionClassifier::pass(std::uint16_t port, ByteView bytes, const Dissected& frame,
                               Instant now) noexcept {
    const ExceptionKind kind = kind_of(frame);
    Outbound& out = by_kind_[static_cast<std::size_t>(kind)];
    return (kind == ExceptionKind::established || out.pace.allow(now)) &&
           out.ring.push(ExceptionPacket{port}, bytes);
}

void ExceptionClassifier::publish() noexcept {
    bool any = false;
    for (Outbound& out : by_kind_) {
        any = out.ring.publish() || any;
    }
    if (any) {
        rings_.bell().ring();
    }
}

}  // namespace xylem
