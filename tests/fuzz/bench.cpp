#include "tests/fuzz/bench.hpp"

#include <rte_eth_ring.h>
#include <rte_mbuf.h>

#include "common/wire/stock_message.hpp"
#include "common/wire/traffic.hpp"
#include "drivers/port/budget.hpp"
#include "drivers/port/eal.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::fuzz {
namespace {

constexpr std::size_t bench_routes = 256;
constexpr SecretKey session_key{9};

// DPDK starts once in a process, and its tables are slow to make.
struct Hardware {
    Hardware() {
        start_eal({128 + fib_memory_mib(bench_routes)});
        in = rte_ring_create("in", 64, SOCKET_ID_ANY, 0);
        out = rte_ring_create("out", 1024, SOCKET_ID_ANY, 0);
        port.emplace(rte_eth_from_rings("bench", &in, 1, &out, 1, 0),
                     PortShape{.mtu = 1500, .dedicated = true});
    }

    rte_ring* in = nullptr;
    rte_ring* out = nullptr;
    std::optional<Port> port;
    Fib fib{bench_routes};
};

Hardware& hardware() {
    static Hardware& one = *new Hardware;
    return one;
}

}  // namespace

const PublicKey Bench::own_key{0x11, 1};
const std::array<PublicKey, 2> Bench::remote_keys{{{0x22, 2}, {0x33, 3}}};

Fib& Bench::fib() {
    return hardware().fib;
}

SessionEntry Bench::session_entry(SessionSlot slot) {
    SessionEntry entry{slot + 1U, remote_keys[slot], 1, StoredPath::of(octets(slot + 1))};
    if (slot == 0) {
        entry.native = {
            {{{1, 1, session_key, {8}, KeyIndex::make(0, 0, 1), 1, 2, 1, session_feature::elided_addresses}}},
            1};
    } else {
        entry.stock = {1, {0, 0, {8}}, {}, {{{0, 0, session_key}, {1, 0, session_key}, {1, 1, session_key}}}};
    }
    return entry;
}

Bench::Bench() {
    for (auto& pair : sockets_) {
        std::array<int, 2> ends{};
        require(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, ends.data()) == 0,
                "there is a socket pair");
        pair = {Descriptor(ends[0]), Descriptor(ends[1])};
    }
    setup_ = {.key = own_key,
              .dataplane_start = 1,
              .worker_count = 2,
              .workers = {{{.host_queue = sockets_[0][0].get()}, {.host_queue = sockets_[0][0].get()}}},
              .port_count = 1,
              .ports = {{{.device = {"bench"}, .tap = sockets_[2][0].get()}}},
              .lane_port = 9001,
              .host_has_udp_gso = true,
              .max_packet = 1400,
              .queue_limit = 64 << 10,
              .queue_total = 1 << 20,
              .max_routes = bench_routes,
              .segments = {{{.id = segment, .mtu = 1500, .tap = sockets_[1][0].get(), .has_udp_gso = true}}}};
    const Devices devices{{&*hardware().port, 1}, nullptr, exceptions_.get(), &fib(), segment_ports_};
    bridge_.emplace(setup_, *memory, *exceptions_);
    SeededRandom random(1);
    ForwardingTable forwarding;
    for (const TreePort port : {1, 2}) {
        workers_.push_back(std::make_unique<Worker>(setup_, *memory, worker_set_, devices, port - 1));
        FarEnd& peer = peers.emplace_back(port, 1, random, port == 1 ? FarEnd::newest : 0);
        peer.entry.key = remote_keys[port - 1];
        peer.entry.link_worker = static_cast<std::uint8_t>(port - 1);
        peer.publish(tables);
        tables.publish(static_cast<SessionSlot>(port - 1), session_entry(port - 1));
        forwarding.hops.push_back({.peer = port, .coords = octets(port)});
    }
    tables.publish(forwarding);
    tables.publish(member, FaceEntry{1, remote_keys[0], 1});
    publish_addresses(*exceptions_, {peers[0].lane.path.source});
    RouteSet& set = memory->group.sets[1];
    set.count = 1;
    set.faces[0] = member;
    set.sources[0] = 1 << member;
    require(fib().apply({Prefix::of(octets(10, 2, 0, 0), 24), 1}), "the site has a route");
    run(20ms);
    run(20ms);  // The answers to the probes bring the lanes up.
}

Bench::~Bench() {
    for (void* buffer = nullptr; rte_ring_dequeue(hardware().in, &buffer) == 0;) {
        rte_pktmbuf_free(static_cast<rte_mbuf*>(buffer));
    }
}

void Bench::from_port(ByteView frame) {
    rte_mbuf* buffer = rte_pktmbuf_alloc(hardware().port->queues()[0].pool);
    require(buffer != nullptr, "the workers give the port's buffers back");
    frame = frame.first(std::min<std::size_t>(frame.size(), rte_pktmbuf_tailroom(buffer)));
    put_bytes(reinterpret_cast<std::uint8_t*>(rte_pktmbuf_append(buffer, frame.size())), frame);
    if (rte_ring_enqueue(hardware().in, buffer) != 0) {
        rte_pktmbuf_free(buffer);
    }
}

void Bench::from_stream(const StreamFrame& header, ByteView body, std::size_t worker) {
    if (RingWriter ring(memory->workers[worker].from_streams); ring.push(header, body)) {
        ring.publish();
    }
}

void Bench::from_kernel(Kernel where, ByteView bytes) const {
    send(sockets_[static_cast<std::size_t>(where)][1].get(), bytes.data(), bytes.size(), 0);
}

Bytes Bench::seal(SessionSlot slot, ByteView message) {
    const StockHeader stock{.nonce = ++sealed_};
    Bytes payload = concat({Bytes(slot == 0 ? NativeHeader::size : stock_prefix_size(stock)), message});
    if (slot == 0) {
        payload.resize(payload.size() + tag_size);
        NativeHeader{.index = KeyIndex::make(0, 0, 1), .counter = sealed_}.write(payload.data());
        Aead(session_key)
            .seal({0, sealed_}, ByteView(payload).first(NativeHeader::size), message,
                  &payload[NativeHeader::size]);
    } else {
        seal_stock_data(stock, session_key, {}, payload);
    }
    const Bytes coords = octets(slot + 1);
    return encode_traffic({{}, coords, &remote_keys[slot], &own_key, fresh_watermark, payload});
}

void Bench::run(Duration wait) {
    now += wait;
    for (int turns = 0; bridge_->turn() + workers_[0]->turn(now) + workers_[1]->turn(now) != 0; ++turns) {
        require(turns < 10'000, "the workers come to rest");
    }
    now += StatsSnapshot::least_interval;
    for (std::size_t index = 0; index < workers_.size(); ++index) {
        workers_[index]->turn(now);
        require(snapshot(index).imbalance() == 0, "every packet leaves by one counted exit");
    }
    drain();
}

void Bench::drain() {
    const auto answer = [this](FarEnd& end, RecordKind kind, ByteView body) {
        if (kind == RecordKind::probe) {
            Bytes records;
            append_record(records, RecordKind::probe_reply, body.first(16));
            from_port(end.seal(records));
        }
    };
    for (void* taken = nullptr; rte_ring_dequeue(hardware().out, &taken) == 0;) {
        auto* buffer = static_cast<rte_mbuf*>(taken);
        const ByteView frame(rte_pktmbuf_mtod(buffer, const std::uint8_t*), buffer->data_len);
        if (now < Instant(1h + 30ms)) {  // Later, an input may have changed the keys.
            peers.at(FarEnd::addressee(frame) - 1).open(frame, answer);
        }
        rte_pktmbuf_free(buffer);
    }
    for (const auto& pair : sockets_) {
        for (std::uint8_t first = 0; recv(pair[1].get(), &first, 1, 0) >= 0;) {
        }
    }
}

Bytes tcp_packet(ByteView source, ByteView destination, std::size_t payload, std::uint32_t sequence) {
    WireWriter packet;
    if (source.size() == 4) {
        packet.be<std::uint16_t>(0x4500)
            .be<std::uint16_t>(40 + payload)
            .bytes(octets(0, 0, 0x40, 0, 64, 6, 0, 0));
    } else {
        packet.be<std::uint32_t>(0x6000'0000).be<std::uint16_t>(20 + payload).bytes(octets(6, 64));
    }
    packet.bytes(source).bytes(destination).bytes(octets(0, 1, 0, 2)).be<std::uint32_t>(sequence);
    return packet.bytes(octets(0, 0, 0, 1, 0x50, 0x10, 1, 0, 0, 0, 0, 0)).bytes(Bytes(payload)).take();
}

Bytes ethernet_frame(ByteView packet, std::uint8_t from, std::uint8_t to) {
    return concat({octets(2, 0, 0, 0, 0, to, 2, 0, 0, 0, 0, from),
                   packet[0] >> 4 == 4 ? octets(8, 0) : octets(0x86, 0xdd), packet});
}

Bytes frame_in_transit(TreePort to, ByteView payload) {
    const Bytes route = octets(to);
    return encode_traffic(
        {route, {}, &Bench::remote_keys[0], &Bench::remote_keys[1], fresh_watermark, payload});
}

}  // namespace xylem::fuzz
