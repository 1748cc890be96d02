#include "dataplane/session/session_tx.hpp"

#include "common/wire/elided_ipv6.hpp"
#include "common/wire/stock_message.hpp"
#include "common/wire/traffic.hpp"
#include "dataplane/packet/offload.hpp"

namespace xylem {
namespace {

// That of a packet from the host is known already.
std::uint16_t flow_of(const Packet& message, const FlowHash& hash) noexcept {
    const auto content = static_cast<Content>(message.data[0]);
    const ByteView packet = message.bytes().subspan(std::min(message.size, 1U));
    const bool is_packet =
        content == Content::ipv6 ? is_ipv6(packet) : content == Content::ipv4 && is_ipv4(packet);
    return static_cast<std::uint16_t>(message.flow != 0 || !is_packet ? message.flow
                                                                      : hash.of_packet(packet));
}

void seal_stock(Session& session, Packet& message) noexcept {
    const StockKeysEntry& keys = session.stock.entry;
    const StockHeader header{keys.seal.sender_number, keys.seal.receiver_number, ++session.stock_sealed};
    message.prepend(stock_prefix_size(header));
    seal_stock_data(header, keys.seal.key, keys.own_next, message.bytes());
}

}  // namespace

void SessionTx::send(const Face& face, Packet* message) noexcept {
    if (face.session != nullptr) {
        send(*face.session, message);
    } else {
        events.punt(event::MessageForFace{face.number, face.tag()}, message);
    }
}

void SessionTx::run() noexcept {
    while (Packet* message = outbound.pop()) {
        seal(message);
    }
}

void SessionTx::seal(Packet* message) noexcept {
    Session* session = sessions.find(message->session);
    LiveKey* key = session != nullptr ? session->native.for_sealing(turn.now) : nullptr;
    const Face* face = session != nullptr ? sessions.face(session->face) : nullptr;
    if (session == nullptr || !session->has_route || (key == nullptr && !session->has_stock())) {
        return hold(face, message);
    }
    if (key == nullptr && session->stock_owner(handoffs.workers()) != handoffs.self()) {
        return handoffs.send(session->stock_owner(handoffs.workers()), handoff::MessageToSeal{session->ref()},
                             message);
    }
    session->stats.tx_bytes.add(message->size);
    if (message->size > 1) {  // A keepalive is not traffic.
        session->note_activity(turn.now, events);
    }
    const bool is_control = message->data[0] == static_cast<std::uint8_t>(Content::group);
    if (key != nullptr) {
        seal_native(*session, *key, *message);
    } else {
        seal_stock(*session, *message);
    }
    const Traffic traffic{session->route.view(), peers.routes().table().coords, &own_key, &session->key};
    put_traffic_header(message->prepend(traffic_header_size(traffic)), traffic);
    // The group's own messages must not depend on the ways that they find.
    if (face != nullptr && key != nullptr && !face->ports().empty() && !is_control) {
        const PathView ports = face->ports();
        put_bytes(put_port_list_head(message->prepend(port_list_head + ports.size()), ports.size()), ports);
        message->follows_source_route = true;
    }
    message->retried = false;
    frames.push(message);
}

void SessionTx::seal_native(const Session& session, LiveKey& key, Packet& message) const noexcept {
    const NativeHeader header{flow_of(message, flow_hash), key.remote_index,
                              static_cast<std::uint8_t>(handoffs.self()), key.sealed++};
    if ((key.features & session_feature::elided_addresses) != 0) {
        message.set_bytes(
            elide_addresses(message.bytes(), own_addresses.address(), session.addresses.address()));
    }
    const ByteSpan plain = message.bytes();
    header.write(message.prepend(NativeHeader::size));
    key.sealer.seal({header.channel, header.counter}, {message.data, NativeHeader::size}, plain,
                    plain.data());
    message.size += tag_size;
}

// The control plane holds it until there is a session, unless it has come from there.
void SessionTx::hold(const Face* face, Packet* message) noexcept {
    if (face != nullptr && !message->retried) {
        events.punt(event::MessageForFace{face->number, face->tag()}, message);
    } else if (message->retried || message->data[0] != static_cast<std::uint8_t>(Content::ipv6)) {
        pool.drop(message, DropReason::session_not_ready);
    } else {
        message->set_bytes(message->bytes().subspan(1));
        events.punt(event::PacketWithoutSession{}, message);
    }
}

// A TSO packet fills its datagrams, and is sealed, routed and delivered once. But one lost datagram destroys
// it, and it holds up other flows, so it takes a single lane that is clean, unshaped and keeping up.
bool SessionTx::may_use_tso(const Session* session, const TunHeader& header, ByteView packet,
                            std::size_t ip_start) const noexcept {
    if (session == nullptr || !session->has_route || session->native.for_sealing(turn.now) == nullptr ||
        header.gso_size < min_tso_segment || !is_whole_tcp(packet, ip_start) ||
        packet.size() > max_host_mtu + ip_start) {
        return false;
    }
    const TreePort port = peers.routes().find(session->route.view()).peer;
    const Peer* peer = peers.find(port);
    return peer != nullptr && same_bytes(peers.routes().hop_of(port)->coords, session->route.view()) &&
           !peer->shaper.is_on() && turn.now >= peer->detours.until &&
           peer->lane_datagram_size(turn.now) != 0 && !peer->lane->is_lossy();
}

}  // namespace xylem
