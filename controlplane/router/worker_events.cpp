// The part of Router that says which core each of the workers' events is for.
#include <fmt/format.h>

#include "common/wire/ipv6.hpp"
#include "controlplane/router/router.hpp"

namespace xylem {

void Router::take(const auto& header, ByteView payload) {
    if constexpr (requires { peerings_.handle(header); }) {
        peerings_.handle(header);
    } else if constexpr (requires { sessions_.handle(header); }) {
        sessions_.handle(header);
    } else {
        sessions_.handle(header, payload);
    }
}

void Router::handle(const RingMessage<WorkerEvent>& message) {
    std::visit([&](const auto& header) { take(header, message.payload); }, message.header);
}

void Router::take(const event::PacketWithoutSession& /*header*/, ByteView packet) {
    if (is_ipv6(packet)) {
        sessions_.send_packet(packet);
    }
}

void Router::take(const event::UnopenedFrame& header, ByteView frame) {
    if (Traffic traffic; parse_traffic(frame, traffic) && is_dht_message(traffic.payload)) {
        routing_.handle_dht_message(traffic);
    } else {
        sessions_.handle(header, frame);
    }
}

void Router::take(const event::DeadEnd& /*header*/, ByteView frame) {
    if (Traffic traffic; parse_traffic(frame, traffic)) {
        routing_.handle_dead_end(traffic);
    }
}

void Router::take(const event::SessionMessage& header, ByteView message) {
    const RemoteSession* session = sessions_.named_by(header.session);
    if (session == nullptr) {
        return;
    }
    if (message.empty() || message[0] != static_cast<std::uint8_t>(Content::group)) {
        inquiries_.handle_message(session->key(), message);
    } else if (group_) {
        group_->handle_message(session->key(), message);
    } else {
        ++context_.counters.no_group;
    }
}

void Router::take(const event::MessageForFace& header, ByteView message) {
    if (!group_) {
        return;
    }
    if (const auto* face = group_->faces().find(header.face, header.tag)) {
        sessions_.send_message(face->entry.key, to_bytes(message));
    } else {
        ++context_.counters.unreachable;
    }
}

void Router::take(const event::SegmentLoop& loop, ByteView /*payload*/) {
    if (group_ && loop.segment < group_->settings().segments.size()) {
        outbox_.push(
            Notice{LogLevel::warning,
                   fmt::format("the segment {} has a bridging loop: frames from {:02x} come in at several "
                               "members, and are dropped; take away a link between their sites",
                               group_->settings().segments[loop.segment].name, fmt::join(loop.source, ":"))});
    }
}

}  // namespace xylem
