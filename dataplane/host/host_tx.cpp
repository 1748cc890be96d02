#include <rte_ethdev.h>

#include "dataplane/packet/ip.hpp"
#include "dataplane/packet/offload.hpp"
#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

constexpr MacAddress memif_address{0x02, 'x', 'y', 'l', 'e', 'm'};

// Only what came in one turn is joined, so nothing waits for more.
void send_to_tun(WorkerContext& worker) noexcept {
    write_coalesced(worker.host_fd, worker.to_host, [&](GroPacket& run, bool written) {
        while (Packet* packet = run.packets.pop()) {
            written ? worker.pool.release(packet) : worker.drop(packet, DropReason::host_refused);
        }
        worker.stats.out[Edge::host] += written ? run.count : 0;
        worker.counters.host_tx_packets.add(written ? run.count : 0);
        worker.counters.host_coalesced.add(written && run.count > 1 ? run.count : 0);
    });
}

void send_to_memif(WorkerContext& worker, const HostMemif& memif) noexcept {
    while (!worker.to_host.empty()) {
        std::array<rte_mbuf*, burst_size> mbufs;
        std::uint16_t count = 0;
        while (count < mbufs.size() && !worker.to_host.empty()) {
            Packet* packet = worker.to_host.pop();
            rte_mbuf* mbuf = rte_pktmbuf_alloc(memif.queue.pool);
            if (mbuf == nullptr) {
                worker.drop(packet, DropReason::no_buffer);
                continue;
            }
            // The setup's max_packet lets in nothing that a buffer cannot hold.
            auto* frame = reinterpret_cast<std::uint8_t*>(
                rte_pktmbuf_append(mbuf, static_cast<std::uint16_t>(RTE_ETHER_HDR_LEN + packet->size)));
            store_be<std::uint16_t>(put_bytes(put_bytes(frame, memif.client), memif_address),
                                    is_ipv4(packet->bytes()) ? RTE_ETHER_TYPE_IPV4 : RTE_ETHER_TYPE_IPV6);
            put_bytes(frame + RTE_ETHER_HDR_LEN, packet->bytes());
            worker.pool.release(packet);
            mbufs[count++] = mbuf;
        }
        const std::uint16_t sent = rte_eth_tx_burst(memif.queue.device, 0, mbufs.data(), count);
        worker.stats.out[Edge::host] += sent;
        worker.counters.host_tx_packets.add(sent);
        for (rte_mbuf* refused : std::span(mbufs).first(count).subspan(sent)) {
            worker.counters.count_drop(DropReason::host_refused);
            rte_pktmbuf_free(refused);
        }
    }
}

}  // namespace

void send_to_host(WorkerContext& worker) noexcept {
    if (!worker.memif && worker.setup.host_memif[0] != 0) {
        while (Packet* packet = worker.to_host.pop()) {
            worker.hand_off(0, Handoff::host_packet, 0, 0, packet);
        }
        return;
    }
    if (worker.capture.wants(host_capture_point)) [[unlikely]] {
        for (const Packet* packet = worker.to_host.front(); packet != nullptr; packet = packet->next) {
            worker.capture.record(host_capture_point, Direction::in, packet->bytes());
        }
    }
    worker.memif ? send_to_memif(worker, *worker.memif) : send_to_tun(worker);
}

}  // namespace xylem
