#pragma once

#include "common/wire/session.hpp"
#include "dataplane/forward/peer_table.hpp"
#include "dataplane/packet/flow_hash.hpp"
#include "dataplane/session/session_table.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {

// Messages -> frames: it seals each in its session, and puts the traffic header in front. A message starts
// with its Content.
struct SessionTx {
    // These two add to `outbound`.
    void send(const Session& session, Packet* message) noexcept {
        message->session = session.slot;
        outbound.push(message);
    }
    void send(const Face& face, Packet* message) noexcept;

    void run() noexcept;

    // Whether a TSO packet can go to this session whole, or must be segmented first.
    [[nodiscard]] bool may_use_tso(const Session* session, const TunHeader& header, ByteView packet,
                                   std::size_t ip_start = 0) const noexcept;

    const Turn& turn;
    PacketPool& pool;
    const PublicKey& own_key;
    const KeyAddresses& own_addresses;
    const FlowHash& flow_hash;
    SessionTable& sessions;
    const PeerTable& peers;
    Handoffs& handoffs;
    EventSender& events;
    PacketList& frames;

    PacketList outbound;

private:
    void seal(Packet* message) noexcept;
    void seal_native(const Session& session, LiveKey& key, Packet& message) const noexcept;
    void hold(const Face* face, Packet* message) noexcept;
};

}  // namespace xylem
