// What reaches a worker from outside: from a port, a stream, the host and a segment.
#include "common/wire/elided_ipv6.hpp"
#include "common/wire/label.hpp"
#include "dataplane/packet/gro.hpp"
#include "dataplane/packet/gso.hpp"
#include "tests/fuzz/bench.hpp"
#include "tests/fuzz/script.hpp"

namespace xylem::fuzz::workers {
namespace {

// Each body starts with a byte of flags: 1 for the second peer or session, 2 to wait for the next step, so
// that both are in one burst, and from 4 up, how many times 256 zeros to add.
enum class Kind : std::uint8_t {
    ethernet,  // A frame on the port.
    records,   // The inside of a validly sealed datagram.
    record,    // A kind and a body, sealed as the only record.
    passing,   // A count of covered bytes, those, and the bytes that the datagram passes unsealed.
    stream,    // A frame type and a body.
    message,   // Validly sealed in a session.
    host,      // These three have a TunHeader first.
    segment,
    tap,
    wait,
    count,
};
using Input = Step<Kind>;

// A worker's buffers lie side by side, where ASan cannot see a read past the end. Here it can.
void parse_alone(Bytes bytes) {
    if (RxDatagram datagram; parse_underlay(bytes, datagram)) {
        to_bytes(datagram.payload);
    }
    to_bytes(Dissected(bytes).transport);
    if (Traffic traffic; parse_traffic(unpad_traffic(without_port_list(bytes)), traffic)) {
        to_bytes(traffic.payload);
    }
    if (LaneHeader header; header.read(bytes)) {
        require(header.datagram_size() == bytes.size(), "the parts of a datagram make up the whole");
    }
    if (FrameHeader header; header.read(bytes) && header.prefix.size() <= StoredHeader::max_prefix) {
        StoredHeader stored{};
        stored.assign(header);
        Bytes restored(stored.size_with(header.sequence));
        stored.write(restored.data(), header.sequence);
        require(same_bytes(restored, ByteView(bytes).first(header.size)), "a label gives the header back");
    }
    if (Bytes message = bytes; message.size() > 1 + ipv6_header_size) {
        const Ipv6Address source = ipv6_source(ByteView(bytes).subspan(1));
        const Ipv6Address destination = ipv6_destination(ByteView(bytes).subspan(1));
        const ByteSpan elided = elide_addresses(message, source, destination);
        require(same_bytes(
                    elided.size() == bytes.size() ? elided : restore_addresses(elided, source, destination),
                    bytes),
                "a packet gets its addresses back");
    }
}

// What GRO joins must be cut into the same payloads again, as the kernel will.
void join_alone(const std::vector<Bytes>& segments) {
    static WorkerStats stats;
    static PacketPool pool(stats, 1 << 20);
    const L4Header l4 = l4_header_of(segments.front());
    GroPacket whole(pool.copy(segments.front()), l4);
    for (const Bytes& segment : std::span(segments).subspan(1)) {
        Packet* packet = pool.copy(segment);
        if (l4.protocol == 0 || !whole.has_flow_of(*packet, l4_header_of(segment)) || !whole.append(packet)) {
            pool.release(packet);
            break;
        }
    }
    const TunHeader header = whole.finish();
    Bytes joined;
    for (; Packet* part = whole.packets.pop(); pool.release(part)) {
        append(joined, part->bytes());
    }
    GsoSplitter again(header, joined);
    for (const Bytes& segment : std::span(segments).first(whole.count > 1 ? whole.count : 0)) {
        require(again.next_size() == segment.size(), "GRO keeps the segments' sizes");
        Bytes restored(segment.size());
        again.write_next(restored.data());
        require(same_bytes(ByteView(restored).subspan(l4.end), ByteView(segment).subspan(l4.end)),
                "GRO keeps the segments' payloads");
    }
}

void cut_alone(ByteView framed) {
    WireReader reader(framed);
    const auto header = std::bit_cast<TunHeader>(reader.array<sizeof(TunHeader)>());
    Bytes packet = to_bytes(reader.rest());
    std::vector<Bytes> segments;
    for (GsoSplitter splitter(header, packet); segments.size() < 4 && splitter.next_size() != 0;) {
        splitter.write_next(segments.emplace_back(splitter.next_size()).data());
    }
    if (!segments.empty()) {
        join_alone(segments);
    }
    finish_checksum(header, packet);
}

// With the whole checksum, or with the part that a GSO packet has.
Bytes udp_packet(ByteView source, ByteView destination, std::size_t payload, bool is_gso) {
    Bytes packet = tcp_packet(source, destination, 0);
    const std::size_t start = ip_payload(packet).start;
    const auto size = static_cast<std::uint16_t>(UdpHeader::size + payload);
    packet.resize(start + UdpHeader::size);
    packet.resize(start + size, 1);
    packet[is_ipv4(packet) ? 9 : 6] = IPPROTO_UDP;
    set_ip_size(ByteSpan(packet).first(start), packet.size());
    store_be<std::uint16_t>(&packet[start + UdpHeader::length], size);
    store_be<std::uint16_t>(&packet[start + UdpHeader::checksum],
                            pseudo_header(ip_addresses(packet), IPPROTO_UDP, size).partial_value());
    if (!is_gso) {
        finish_checksum(gso_header(packet, 0), packet);
    }
    return packet;
}

void take(Bench& bench, const Input& step) {
    WireReader reader(step.body);
    const auto flags = reader.be<std::uint8_t>();
    const auto side = static_cast<std::uint16_t>(flags & 1);
    const Bytes body = concat({reader.rest(), Bytes((flags >> 2) * 256)});
    WireReader typed(body);
    const auto type = typed.be<std::uint8_t>();
    parse_alone(body);
    switch (Bytes records; step.kind) {
        case Kind::ethernet:
            bench.from_port(body);
            break;
        case Kind::record:
            append_record(records, static_cast<RecordKind>(type), typed.rest());
            [[fallthrough]];
        case Kind::records:
            bench.from_port(bench.peers[side].seal(step.kind == Kind::record ? records : body));
            break;
        case Kind::passing: {
            const ByteView covered = typed.bytes(std::min<std::size_t>(type, typed.rest().size()));
            bench.from_port(bench.peers[side].seal(covered, 0, typed.rest()));
            break;
        }
        case Kind::stream:
            bench.from_stream({static_cast<FrameType>(type), static_cast<TreePort>(side + 1), side + 1U},
                              typed.rest(), side);
            break;
        case Kind::message:
            bench.from_stream({FrameType::traffic, 1, 1}, bench.seal(side, body));
            break;
        case Kind::wait:
            return bench.run(flags * flags * 20ms);
        default:
            cut_alone(body);
            bench.from_kernel(
                static_cast<Bench::Kernel>(static_cast<int>(step.kind) - static_cast<int>(Kind::host)), body);
    }
    if ((flags & 2) == 0) {
        bench.run();
    }
}

void run(ByteView input) {
    Bench bench;
    for (const Input& step : steps_of<Kind>(input)) {
        take(bench, step);
    }
    bench.run();
}

std::vector<Bytes> seeds() {
    std::vector<Bytes> all;
    // A seed that is meant to arrive somewhere shows that the bench lets it.
    const auto add = [&](std::optional<Edge> exit, const std::vector<Input>& steps) {
        Bench bench;
        const auto left = [&] {
            return exit ? bench.snapshot(0).out[*exit].get() + bench.snapshot(1).out[*exit].get() : 0;
        };
        const std::uint64_t before = left();
        std::ranges::for_each(steps, [&](const Input& step) { take(bench, step); });
        require(!exit || left() > before, fmt::format("seed {} gets through", all.size()));
        all.push_back(script_of(steps));
    };
    const auto step = [](Kind kind, int flags, std::initializer_list<ByteView> parts) {
        return Input{kind, concat({octets(flags), concat(parts)})};
    };
    using enum Kind;
    const Ipv6Address own = address_of(Bench::own_key);
    const Bytes here = octets(10, 1, 0, 1);
    const Bytes there = octets(10, 2, 0, 1);
    const Bytes transit = frame_in_transit(2, octets(SessionType::native, 0x10, 0, 1, 2, 3));
    const Bytes plain_header(sizeof(TunHeader));
    // The flags add 1,536 zeros to it.
    const auto large = [](ByteView source, ByteView destination) {
        Bytes packet = tcp_packet(source, destination, 1536);
        packet.resize(packet.size() - 1536);
        return packet;
    };
    const auto offloaded = [](std::uint8_t kind, std::uint16_t tcp_start) {
        return to_bytes(
            plain_bytes(TunHeader{1, kind, static_cast<std::uint16_t>(tcp_start + 20), 600, tcp_start, 16}));
    };
    constexpr int zeros = 6 << 2;

    add(Edge::port, {step(record, 0, {octets(RecordKind::frame), transit})});
    add(Edge::port, {step(record, 0, {octets(RecordKind::frame, 0x80, 0, 1, 2), transit})});
    add(Edge::port, {step(stream, zeros, {octets(FrameType::traffic), transit})});
    add({}, {step(stream, 1,
                  {octets(FrameType::traffic, 0x81, 0), ByteView(frame_in_transit(1, octets(3))).subspan(1)}),
             step(stream, 1, {octets(FrameType::marker), Bytes(9)}), step(wait, 8, {})});
    for (const RecordKind kind :
         {RecordKind::heartbeat, RecordKind::heartbeat_reply, RecordKind::probe, RecordKind::marker}) {
        add({}, {step(records, 0, {octets(kind, 0, 16), Bytes(16), octets(99, 0, 0)})});
    }
    const auto fragment = [&](std::uint8_t index) {
        const FragmentHeader header{1, index, 2, static_cast<std::uint32_t>(transit.size())};
        Bytes head(FragmentHeader::size);
        header.write(head.data());
        return step(record, 0,
                    {octets(RecordKind::fragment), head,
                     ByteView(transit).subspan(header.offset(index), header.piece_size())});
    };
    add(Edge::port, {fragment(1), fragment(0)});
    // The first peer offers label 1 for a frame that goes back to it, or on in version 1, and then uses it.
    for (const TreePort to : {1, 2}) {
        for (const Bytes& start : {concat({octets(SessionType::native, 0x10), Bytes(14)}),
                                   octets(SessionType::stock_data, 1, 2, 3)}) {
            const Bytes header = frame_in_transit(to, start);
            const auto passed = [&](int flags, ByteView covered) {
                return step(passing, flags, {octets(covered.size()), covered, Bytes(40, 7)});
            };
            const Bytes label = octets(0, 0, 1);
            const Input labelled = passed(0, concat({octets(0x80, 0, 1), Bytes(6)}));
            add(Edge::port,
                {passed(0, concat({octets(RecordKind::split_frame, 0, 5 + header.size()), label,
                                   octets(0, 40), header})),
                 labelled,
                 passed(2, concat({octets(0xc0, 0, 1), Bytes(6), octets(0, 20, 0x80, 0, 1), Bytes(6)})),
                 step(records, 0, {octets(0x80, 0, 1), Bytes(40)}), step(wait, 50, {}), labelled});
            add(Edge::port,
                {passed(0, concat({octets(RecordKind::split_fragment, 0, 11 + header.size()), label,
                                   octets(0, 1, 0, 1, 0, 0, 0, header.size() + 40), header})),
                 labelled});
        }
    }
    add({}, {step(record, 0, {octets(RecordKind::label_reply, 0, 0, 0, 1, 1, 2, 3, 0x81, 2, 3)})});
    add(Edge::host, {step(message, 0, {octets(Content::elided_ipv6, 0x60, 0, 0, 0, 17, 64), Bytes(8)})});
    for (const SessionSlot side : {0, 1}) {
        const Ipv6Address remote = address_of(Bench::remote_keys[side]);
        add(Edge::host, {step(message, 2 + side, {octets(Content::ipv6), tcp_packet(remote, own, 8)}),
                         step(message, side, {octets(Content::ipv6), tcp_packet(remote, own, 8, 8)})});
        add(Edge::host, {step(message, zeros + side, {octets(Content::tso, 2, 0), large(remote, own)})});
        add({}, {step(message, zeros + side, {octets(Content::ipv6), large(remote, own)})});
        add({}, {step(host, zeros, {offloaded(TunHeader::tcp_over_ipv6, 40), large(own, remote)})});
        add(Edge::control, {step(message, side, {octets(Content::inquiry, 1)})});
        add({}, {step(stream, 0, {octets(FrameType::traffic), Bench().seal(side, octets(0))})});
    }
    add(Edge::host, {step(message, 0, {octets(Content::ipv4), tcp_packet(there, here, 8)})});
    add(Edge::port, {step(host, zeros, {offloaded(TunHeader::tcp_over_ipv4, 20), large(here, there)})});
    add(Edge::port, {step(host, 0, {plain_header, tcp_packet(here, there, 8)})});
    const auto tunnelled = [&](int flags, std::uint16_t form, ByteView packet) {
        return step(message, flags,
                    {octets(Content::ethernet),
                     WireWriter().be<std::uint16_t>(form).be<SegmentId>(Bench::segment).take(),
                     ethernet_frame(packet, 2, 1)});
    };
    add(Edge::segment,
        {tunnelled(0, plain_frame_form, tcp_packet(there, here, 8)),
         step(segment, zeros,
              {offloaded(TunHeader::tcp_over_ipv4, 34), ethernet_frame(large(here, there), 1, 2)})});
    const auto udp_gso = [](ByteView packet, std::size_t ip_start) {
        return concat({plain_bytes(gso_header(packet, 10, ip_start)), packet});
    };
    const Ipv6Address member = address_of(Bench::remote_keys[0]);
    for (const auto& [content, near, far] :
         {std::tuple<Content, ByteView, ByteView>(Content::ipv4, here, there),
          {Content::ipv6, own, member}}) {
        const Bytes batch = udp_packet(near, far, 35, true);
        const Bytes datagram = udp_packet(far, near, 10, false);
        add(Edge::port, {step(host, 0, {udp_gso(batch, 0)})});
        add(Edge::port, {step(segment, 0, {udp_gso(ethernet_frame(batch, 1, 2), ethernet_header_size)})});
        add(Edge::host,
            {step(message, 2, {octets(content), datagram}), step(message, 0, {octets(content), datagram})});
        add(Edge::segment,
            {tunnelled(2, plain_frame_form, datagram), tunnelled(0, plain_frame_form, datagram)});
    }
    add(Edge::segment, {tunnelled(zeros, 600, large(own, own)), tunnelled(0, notice_form, octets(0))});
    add(Edge::port, {step(segment, 0, {plain_header, ethernet_frame(tcp_packet(own, own, 8), 1, 2)})});
    add(Edge::kernel, {step(tap, 0, {plain_header, ethernet_frame(tcp_packet(here, there, 8), 1, 2)}),
                       step(ethernet, 0, {ethernet_frame(tcp_packet(there, here, 8), 2, 1)})});
    add(Edge::kernel, {step(ethernet, 0, {ethernet_frame(tcp_packet(own, own, 8), 2, 1)})});
    add({}, {step(ethernet, 0, {Bench().peers[0].seal(Bytes(30))})});
    return all;
}

}  // namespace
}  // namespace xylem::fuzz::workers

const xylem::fuzz::Target xylem::fuzz::worker_target{"worker", workers::run, workers::seeds};
