#include <netinet/in.h>
#include <sodium.h>

#include "dataplane/packet/ip.hpp"
#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

constexpr Duration most_activity_interval = 5s;

// That of a packet from the host is known already.
std::uint16_t flow_of(const WorkerContext& worker, const Packet& message) noexcept {
    const auto content = static_cast<Content>(message.data[0]);
    const ByteView packet = message.bytes().subspan(std::min(message.size, 1U));
    const bool is_packet =
        content == Content::ipv6 ? is_ipv6(packet) : content == Content::ipv4 && is_ipv4(packet);
    return static_cast<std::uint16_t>(message.flow != 0 || !is_packet ? message.flow
                                                                      : hash_flow(worker, packet));
}

void seal_native(const WorkerContext& worker, LiveKey& key, Packet& message) noexcept {
    const ByteSpan plain = message.bytes();
    const NativeHeader header{flow_of(worker, message), key.remote_index,
                              static_cast<std::uint8_t>(worker.index), key.sealed++};
    header.write(message.prepend(NativeHeader::size));
    key.sealer.seal({header.channel, header.counter}, {message.data, NativeHeader::size}, plain,
                    plain.data());
    message.size += tag_size;
}

void hold(WorkerContext& worker, const Face* face, Packet* message) noexcept {
    if (face != nullptr && !message->retried) {
        worker.punt(WorkerEvent::message_for_face, message, face->number, face->tag());
    } else if (message->retried || message->data[0] != static_cast<std::uint8_t>(Content::ipv6)) {
        worker.drop(message, DropReason::session_not_ready);
    } else {
        message->set_bytes(message->bytes().subspan(1));
        worker.punt(WorkerEvent::packet_without_session, message);
    }
}

void seal(WorkerContext& worker, Packet* message) noexcept {
    Session* session = worker.tables.session(message->session);
    LiveKey* key = session != nullptr ? session->native.for_sealing(worker.now) : nullptr;
    const Face* face = session != nullptr ? worker.tables.face(session->face) : nullptr;
    if (session == nullptr || !session->has_route || (key == nullptr && !session->has_stock())) {
        return hold(worker, face, message);
    }
    if (key == nullptr && stock_owner(worker, *session) != worker.index) {
        return worker.hand_off(stock_owner(worker, *session), Handoff::outbound, session->slot,
                               session->short_id(), message);
    }
    worker.area.session_counters[session->slot].tx_bytes.add(message->size);
    if (message->size > 1) {  // A keepalive is not traffic.
        note_activity(worker, *session);
    }
    const bool is_control = message->data[0] == static_cast<std::uint8_t>(Content::group);
    if (key != nullptr) {
        seal_native(worker, *key, *message);
    } else {
        seal_stock(*session, *message);
    }
    const Traffic traffic{session->route.view(), worker.tables.routes.table().coords, &worker.setup.key,
                          &session->key};
    put_traffic_header(message->prepend(traffic_header_size(traffic)), traffic);
    // The group's own messages must not depend on the ways that they find.
    if (face != nullptr && key != nullptr && !face->ports().empty() && !is_control) {
        put_bytes(
            put_port_list_head(message->prepend(port_list_head + face->ports().size()), face->ports().size()),
            face->ports());
        message->source_routed = true;
    }
    message->retried = false;
    worker.frames.push(message);
}

}  // namespace

// Keyed, so that relays can tell flows apart but learn nothing about their ports.
std::uint32_t keyed_hash(const WorkerContext& worker, ByteView bytes) noexcept {
    std::array<std::uint8_t, crypto_shorthash_BYTES> hash{};
    crypto_shorthash(hash.data(), bytes.data(), bytes.size(), worker.workers.flow_key().data());
    return load_native<std::uint32_t>(hash.data());
}

std::uint32_t hash_flow(const WorkerContext& worker, ByteView packet) noexcept {
    const auto [protocol, start] = ip_payload(packet);
    const bool has_ports = (protocol == IPPROTO_TCP || protocol == IPPROTO_UDP || protocol == IPPROTO_SCTP) &&
                           start != 0 && packet.size() >= start + 4;
    std::array<std::uint8_t, 37> tuple{protocol};
    put_bytes(put_bytes(&tuple[1], ip_addresses(packet)), packet.subspan(start, has_ports ? 4 : 0));
    return keyed_hash(worker, tuple);
}

void seal_sessions(WorkerContext& worker) noexcept {
    while (Packet* message = worker.outbound.pop()) {
        seal(worker, message);
    }
}

void note_activity(WorkerContext& worker, Session& session) noexcept {
    if (worker.now >= session.next_activity_report) [[unlikely]] {
        session.next_activity_report =
            worker.now + std::min(most_activity_interval, worker.setup.rekey_interval / 4);
        worker.report(WorkerEvent::session_active, session.slot);
    }
}

}  // namespace xylem
