#pragma once

#include "dataplane/host/host_interface.hpp"
#include "dataplane/host/site_fib.hpp"
#include "dataplane/packet/capture.hpp"
#include "dataplane/packet/tun_reader.hpp"
#include "dataplane/session/session_tx.hpp"

namespace xylem {

// The host's packets -> their sessions. It does for the kernel what a card would: checksums and GSO.
struct HostRx {
    // True if it found any.
    bool run() noexcept;

    PacketPool& pool;
    WorkerStats& stats;
    Capture& capture;
    HostInterface& host;
    ByteSpan read_buffer;
    const KeyAddresses& own_addresses;
    const FlowHash& flow_hash;
    const SiteFib& sites;
    const SessionTable& sessions;
    SessionTx& session_tx;
    EventSender& events;

private:
    // To a member by a site route, or else to the owner of a mesh address.
    struct Destination {
        const Session* session = nullptr;  // Null while there is none.
        const Face* face = nullptr;
        std::uint32_t flow = 0;
    };

    std::size_t receive_from_tun(TunReader& reader) noexcept;
    std::size_t receive_from_memif(TunReader& reader) noexcept;
    std::size_t admit(const TunHeader& header, ByteSpan bytes, TunReader& reader) noexcept;
    [[nodiscard]] tl::expected<Destination, DropReason> look_up(ByteView packet) const noexcept;
    void send(const Destination& to, Packet* packet, Content content) noexcept;
};

}  // namespace xylem
