#include "perf/dpdk/lanes.hpp"

#include <future>
#include <thread>

#include "common/failure.hpp"
#include "dataplane/port/underlay.hpp"
#include "drivers/tun/tun.hpp"

namespace xylem {
namespace {

constexpr std::uint16_t own_lane_port = 9002;
constexpr Duration joining_time = 20s;

// Its lane is the only UDP that the router sends here.
bool is_for_lane(ByteView frame, RxDatagram& datagram) noexcept {
    return parse_underlay(frame, datagram) && datagram.source.address.is_v4();
}

// Back to where this frame came from, which spares us asking the kernel for the route and the neighbour.
LanePath way_back(ByteView frame, const Endpoint& source) noexcept {
    return {.source_mac = load_array<6>(frame.data()),
            .next_hop_mac = load_array<6>(&frame[6]),
            .source = IpAddress::from_wire(frame.subspan(ethernet_header_size + 16, 4)),
            .remote = source};
}

}  // namespace

Lanes::Peer::Peer(Memif& port, TestPackets& packets, const std::string& tap_name)
    : memif(port), tap(create_tap(tap_name)), lane(port, packets, own_lane_port) {
    set_tap_carrier(tap.get(), true);
}

std::size_t Lanes::Peer::take(Burst frames) {
    std::size_t packets = 0;
    for (const rte_mbuf* buffer : frames) {
        const ByteView frame = frame_in(buffer);
        if (RxDatagram datagram; is_for_lane(frame, datagram)) {
            if (!lane.has_path()) {
                lane.set_path(way_back(frame, datagram.source));
            }
            packets += lane.open(datagram.payload);
        } else if (write(tap.get(), frame.data(), frame.size()) < 0) {
            fail_with_errno("cannot write to a TAP");
        }
    }
    return packets;
}

void Lanes::Peer::copy_from_tap() {
    std::array<std::uint8_t, RTE_MBUF_DEFAULT_DATAROOM> frame;
    for (ssize_t size = 0; (size = read(tap.get(), frame.data(), frame.size())) > 0;) {
        memif.send(ByteView(frame).first(static_cast<std::size_t>(size)));
    }
}

// Dialling blocks, and gets its answer only if we carry its frames meanwhile.
void Lanes::Peer::join(const Attachment& attachment) {
    auto dialled = std::async(std::launch::async,
                              [&] { leaf.emplace(attachment.router, attachment.port, own_lane_port); });
    while (dialled.wait_for(1ms) != std::future_status::ready) {
        copy_from_tap();
        take(memif.receive());
    }
    dialled.get();
}

void Lanes::Peer::step() {
    leaf->step([](ByteView) {});
    lane.set_keys(leaf->lane());
    copy_from_tap();
}

Lanes::Lanes(Testbed& testbed, const Attachment& source, const Attachment& sink)
    : source_(testbed.source, testbed.packets, source.tap), sink_(testbed.sink, testbed.packets, sink.tap) {
    source_.join(source);
    sink_.join(sink);
    const auto is_up = [](const Peer& peer) { return peer.leaf->tree().parent() != 0 && peer.lane.is_up(); };
    serve_until("both peers had a lane and a place in the tree",
                [&] { return is_up(source_) && is_up(sink_); });

    const Traffic traffic{sink_.leaf->tree().coords(), source_.leaf->tree().coords(), &source_.leaf->key(),
                          &sink_.leaf->key()};
    source_.lane.set_session(traffic);
    sink_.lane.set_session(traffic);
    serve_until("both lanes had a label", [&] {
        source_.lane.offer_label();
        return source_.lane.has_label() && sink_.lane.has_label();
    });
}

void Lanes::serve_until(std::string_view what, const std::function<bool()>& is_done) {
    for (const Instant end = Clock::now() + joining_time; !is_done(); std::this_thread::sleep_for(1ms)) {
        if (Clock::now() > end) {
            throw Failure(fmt::format("we waited in vain until {}", what));
        }
        count(sink_.memif.receive());
        serve();
    }
}

Bytes Lanes::wrap(ByteView packet) {
    return source_.lane.wrap(packet);
}

void Lanes::finish(Burst frames) {
    for (const rte_mbuf* frame : frames) {
        source_.lane.seal(frame_in(frame));
    }
}

std::size_t Lanes::count(Burst frames) {
    return sink_.take(frames);
}

void Lanes::serve() {
    if (source_.take(source_.memif.receive()) != 0) {
        throw Failure("the router sent packets back to their source");
    }
    source_.step();
    sink_.step();
}

}  // namespace xylem
