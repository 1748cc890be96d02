#include "dataplane/host/host_tx.hpp"

#include <net/ethernet.h>

#include "dataplane/packet/gro.hpp"

namespace xylem {
namespace {

constexpr MacAddress memif_address{0x02, 'x', 'y', 'l', 'e', 'm'};

}  // namespace

bool HostTx::run() noexcept {
    if (to_host.empty()) {
        return false;
    }
    if (host.is_memif && !host.memif) {
        while (Packet* packet = to_host.pop()) {
            handoffs.send(primary_worker, handoff::HostPacket{}, packet);
        }
        return true;
    }
    if (capture.wants(host_capture_point)) [[unlikely]] {
        for (const Packet* packet = to_host.front(); packet != nullptr; packet = packet->next) {
            capture.record(host_capture_point, Direction::in, packet->bytes());
        }
    }
    if (host.memif) {
        send_to_memif();
    } else {
        send_to_tun();
    }
    return true;
}

// Only what came in one turn is coalesced, so nothing waits for more.
void HostTx::send_to_tun() noexcept {
    const GroCounts counts = write_coalesced(host.tun, host.has_udp_gso, to_host, pool);
    stats.out[Edge::host].add(counts.written);
    stats.host_coalesced.add(counts.coalesced);
    stats.drops[DropReason::host_refused].add(counts.refused);
}

void HostTx::send_to_memif() noexcept {
    while (Packet* packet = to_host.pop()) {
        // max_packet lets in nothing that a buffer cannot hold.
        std::uint8_t* frame = host.memif->append(ethernet_header_size + packet->size);
        if (frame == nullptr) {
            pool.drop(packet, DropReason::no_buffer);
            continue;
        }
        store_be<std::uint16_t>(put_bytes(put_bytes(frame, host.memif_client), memif_address),
                                is_ipv4(packet->bytes()) ? ETHERTYPE_IP : ETHERTYPE_IPV6);
        put_bytes(frame + ethernet_header_size, packet->bytes());
        pool.release(packet);
    }
    host.memif->flush();
}

}  // namespace xylem
