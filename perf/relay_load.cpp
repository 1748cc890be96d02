#include "perf/relay_load.hpp"

#include "common/failure.hpp"
#include "common/wire/session.hpp"
#include "common/wire/traffic.hpp"

namespace xylem {

RelayLoad::RelayLoad(const Workload& workload)
    : rig(PlaneSetup{.worker_count = workload.workers}, workload.workers),
      workload_(workload),
      filler_(workload.frame_size) {
    SeededRandom random(2);
    random.fill(filler_);
    for (std::size_t lane = 0; lane < workload.lanes; ++lane) {
        ends_.push_back(&rig.add_peer(static_cast<TreePort>(lane + 1), lane_features(workload.cover)));
    }
    for (std::size_t destination = 0; destination < workload.destinations; ++destination) {
        Path& route = routes_.emplace_back();
        append_port(route, is_large() ? 1 + random.number() % workload.lanes
                                      : 2 + destination % (workload.lanes - 1));
        for (std::size_t rest = destination; is_large() && rest != 0; rest /= 24) {
            append_port(route, 1 + rest % 24);
        }
    }
    while (senders_.size() < workload.workers) {
        senders_.push_back({SeededRandom(senders_.size())});
    }
    rig.settle([](FarEnd&, RecordKind, ByteView) {});
    if (is_large() && workload.flows == workload.destinations) {
        warm_up();
    }
    picks_at_random_ = is_large();
}

// Flows that last have had their first frame before the measurement starts.
void RelayLoad::warm_up() {
    while (senders_[0].next_flow < workload_.flows) {
        for (rte_mbuf* buffer : seal_round(0)) {
            rig.offer(buffer);
        }
        do {
            rig.run();
        } while (collect());
        end_round();
    }
}

std::size_t RelayLoad::next_flow(Sender& sender) const {
    return (picks_at_random_ ? sender.random.number() : sender.next_flow++) % workload_.flows;
}

Bytes RelayLoad::make_frame(std::size_t destination, std::uint8_t worker, std::size_t number,
                            bool relayed) const {
    PublicKey key{};
    store_be<std::uint64_t>(&key[16], destination * 0x9e3779b97f4a7c15);
    const Path& route = routes_[destination];
    const std::array<std::uint8_t, 1> from{1};
    Traffic traffic{route, from, &ends_.front()->entry.key, &key, path_depth(route) + (relayed ? 0 : 1)};
    const std::size_t header = traffic_header_size(traffic);
    Bytes frame = filler_;
    put_traffic_header(frame.data(), traffic);
    NativeHeader{.channel = worker, .counter = number}.write(&frame[header]);
    return frame;
}

std::vector<rte_mbuf*> RelayLoad::seal_round(std::uint8_t worker) {
    Sender& sender = senders_[worker];
    // Once every flow has had ten frames, they all turn to other destinations.
    const std::size_t first_destination = frames_checked_ / (10 * workload_.flows) * workload_.flows;
    std::vector<rte_mbuf*> datagrams;
    while (datagrams.size() < workload_.datagrams_per_round()) {
        std::size_t flow = next_flow(sender);
        FarEnd& source = *ends_[is_large() ? flow % workload_.lanes : 0];
        std::vector<Bytes> frames;
        for (std::size_t i = 0; i < workload_.frames_per_datagram; ++i) {
            flow = workload_.mixed && i != 0 ? next_flow(sender) : flow;
            const std::size_t destination = (first_destination + flow) % workload_.destinations;
            frames.push_back(make_frame(destination, worker, sender.sent.size(), false));
            sender.sent.push_back({static_cast<std::uint32_t>(destination)});
        }
        datagrams.push_back(rig.buffer_with(source.seal_frames(frames, worker), worker));
    }
    return datagrams;
}

void RelayLoad::check(const FarEnd& end, ByteView frame) {
    Traffic traffic;
    if (frame.size() == workload_.frame_size && parse_traffic(frame, traffic)) {
        const NativeHeader header = NativeHeader::read(traffic.payload.data());
        Sent& sent = senders_.at(header.channel).sent.at(header.counter);
        if (!std::exchange(sent.arrived, true) && path_ports(traffic.route).at(0) == end.port() &&
            same_bytes(frame, make_frame(sent.destination, header.channel, header.counter, true))) {
            return;
        }
    }
    throw Failure("a frame came out damaged, twice, or on the wrong lane");
}

bool RelayLoad::collect() {
    return rig.collect([this](const FarEnd& end, RecordKind, ByteView body) { check(end, body); });
}

void RelayLoad::end_round() {
    for (Sender& sender : senders_) {
        if (const auto lost = std::ranges::count(sender.sent, false, &Sent::arrived); lost != 0) {
            throw Failure(fmt::format("{} of {} frames were lost", lost, sender.sent.size()));
        }
        frames_checked_ += sender.sent.size();
        sender.sent.clear();
    }
}

}  // namespace xylem
