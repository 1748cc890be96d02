#include <rte_ethdev.h>
#include <rte_ip.h>

#include "dataplane/worker/stages.hpp"

namespace xylem {
namespace {

// One datagram on its way into an outlet.
class Datagram {
public:
    Datagram(WorkerContext& worker, const Adjacency& way) noexcept
        : worker_(worker),
          way_(way),
          tx_(worker.tx_buffers[way.path.port]),
          mbuf_(rte_pktmbuf_alloc(tx_.queue.pool)) {
        if (mbuf_ != nullptr) {
            way.header.write(start());
        }
    }

    explicit operator bool() const noexcept { return mbuf_ != nullptr; }

    // Where records can be put together, to be sealed in place.
    [[nodiscard]] std::uint8_t* records() const noexcept {
        return start() + way_.header.size() + LaneHeader::size;
    }

    void send(Peer& peer, LiveKey& key, ByteView plain, bool is_probe = false) noexcept {
        const LaneHeader header{
            .channel = is_probe ? probe_channel : static_cast<std::uint8_t>(worker_.index),
            .index = key.remote_index,
            .counter = is_probe ? key.probes_sealed++ : key.sealed++};
        std::uint8_t* clear = records() - LaneHeader::size;
        header.write(clear);
        key.sealer.seal({header.channel, header.counter}, {clear, LaneHeader::size}, plain, records());
        const std::size_t size = plain.size() + datagram_overhead;
        way_.header.finish(start(), size);
        mbuf_->data_len = static_cast<std::uint16_t>(way_.header.size() + size);
        mbuf_->pkt_len = mbuf_->data_len;
        if (way_.header.needs_checksum() && !leave_checksum_to_port()) {
            UnderlayHeader::add_checksum({start(), mbuf_->data_len});
        }
        peer.shaper.charge(mbuf_->data_len, worker_.now);
        worker_.counters.lane_tx_datagrams.add();
        worker_.counters.lane_tx_bytes.add(size);
        peer.counters.tx_bytes.add(size);
        add_to_tx(worker_, tx_, mbuf_);
    }

private:
    bool leave_checksum_to_port() noexcept {
        if (!tx_.queue.sums_udp || tx_.queue.socket) {
            return tx_.queue.sums_udp;
        }
        mbuf_->l2_len = RTE_ETHER_HDR_LEN;
        mbuf_->l3_len = sizeof(rte_ipv6_hdr);
        mbuf_->ol_flags = RTE_MBUF_F_TX_IPV6 | RTE_MBUF_F_TX_UDP_CKSUM;
        // This puts in the pseudo-header's sum, for the cards that want it.
        if (rte_eth_tx_prepare(tx_.queue.device, tx_.queue.number, &mbuf_, 1) == 0) {
            mbuf_->ol_flags = 0;
        }
        return mbuf_->ol_flags != 0;
    }

    [[nodiscard]] std::uint8_t* start() const noexcept { return rte_pktmbuf_mtod(mbuf_, std::uint8_t*); }

    WorkerContext& worker_;
    const Adjacency& way_;
    TxBuffer& tx_;
    rte_mbuf* mbuf_;
};

void count_unsent(WorkerContext& worker) noexcept {
    ++worker.stats.made[Made::datagram];
    worker.counters.count_drop(DropReason::no_buffer);
}

// Each piece is sealed where it lies, with its headers written over the end of the piece before.
void send_fragments(WorkerContext& worker, Peer& peer, LiveKey& key, Datagram& first, const Packet& frame,
                    std::size_t room) noexcept {
    constexpr std::size_t headers = record_header_size + FragmentHeader::size;
    const std::size_t most = room - headers;
    FragmentHeader header{peer.next_fragment_id++, 0,
                          static_cast<std::uint8_t>((frame.size + most - 1) / most), frame.size};
    for (; header.index < header.count; ++header.index) {
        Datagram datagram = header.index == 0 ? first : Datagram(worker, peer.lane);
        if (!datagram) {
            return count_unsent(worker);
        }
        const std::size_t size = header.piece_size();
        std::uint8_t* record = frame.data + header.offset(header.index) - headers;
        header.write(put_record_header(record, RecordKind::fragment, FragmentHeader::size + size));
        datagram.send(peer, key, {record, headers + size});
        worker.counters.lane_tx_fragments.add();
    }
}

// Takes the frame that was peeked at, and as many more as are waiting and fit. Returns how many.
std::size_t send_frames(WorkerContext& worker, Peer& peer, LiveKey& key, Datagram& datagram,
                        Eligible eligible, std::size_t room) noexcept {
    Packet* frame = worker.take_next(peer);
    std::size_t used = record_header_size + frame->size;
    const auto next_fits = [&] {
        const Packet* next = peer.queue.peek(eligible, worker.now);
        return next != nullptr && used + record_header_size + next->size <= room;
    };
    std::size_t count = 1;
    if (used > room) {
        send_fragments(worker, peer, key, datagram, *frame, room);
    } else if (!next_fits()) {  // Alone, it is sealed straight from its buffer.
        put_record_header(frame->data - record_header_size, RecordKind::frame, frame->size);
        datagram.send(peer, key, {frame->data - record_header_size, used});
    } else {
        std::uint8_t* end =
            put_bytes(put_record_header(datagram.records(), RecordKind::frame, frame->size), frame->bytes());
        do {
            worker.pool.release(std::exchange(frame, worker.take_next(peer)));
            end = put_bytes(put_record_header(end, RecordKind::frame, frame->size), frame->bytes());
            used += record_header_size + frame->size;
            ++count;
        } while (next_fits());
        datagram.send(peer, key, {datagram.records(), used});
    }
    worker.pool.release(frame);
    return count;
}

}  // namespace

bool fill_lane(WorkerContext& worker, Peer& peer, Eligible eligible, std::size_t datagram_size) noexcept {
    TxBuffer& tx = worker.tx_buffers[peer.lane.path.port];
    std::size_t count = 0;
    while (peer.queue.peek(eligible, worker.now) != nullptr && may_send(worker, peer)) {
        if (tx.count >= burst_size && !tx.is_full) {
            flush_tx(worker, tx);
        }
        LiveKey* key = peer.keys.for_sealing(worker.now);
        if (tx.count >= burst_size || key == nullptr) {
            break;
        }
        Datagram datagram(worker, peer.lane);
        if (!datagram) {
            worker.retry_soon();
            break;
        }
        count += send_frames(worker, peer, *key, datagram, eligible, datagram_size - datagram_overhead);
    }
    worker.counters.lane_tx_frames.add(count);
    worker.stats.consumed[Consumed::sealed] += count;
    if (count != 0 && worker.now >= peer.next_traffic_note) [[unlikely]] {
        note_lane_traffic(worker, peer);
    }
    return count != 0;
}

void send_record(WorkerContext& worker, Peer& peer, const Adjacency& way, RecordKind kind, ByteView body,
                 std::size_t probe_size) noexcept {
    LiveKey* key = peer.keys.for_sealing(worker.now);
    if (key == nullptr || !way.path.exists()) {
        return;
    }
    Datagram datagram(worker, way);
    if (!datagram) {
        return count_unsent(worker);
    }
    const std::size_t size =
        probe_size != 0 ? probe_size - datagram_overhead - record_header_size : body.size();
    std::fill_n(put_bytes(put_record_header(datagram.records(), kind, size), body), size - body.size(), 0);
    datagram.send(peer, *key, {datagram.records(), record_header_size + size}, probe_size != 0);
}

}  // namespace xylem
