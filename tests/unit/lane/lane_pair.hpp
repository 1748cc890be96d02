#pragma once

#include <functional>

#include "dataplane/lane/lane.hpp"
#include "tests/unit/lane/modelled_link.hpp"

namespace xylem {

// A Lane, with stand-ins for its driver, its port and its control plane.
class LaneEnd {
public:
    // The two ends of a pair are numbers 0 and 1.
    LaneEnd(std::uint8_t number, Features features, Instant now);

    static constexpr std::uint16_t max_datagram = 1472;
    static Endpoint first_address(std::uint8_t number);

    void enqueue(ByteView frame, Instant now);
    // Takes what has arrived for this end's address.
    void receive(const ModelledLink::InFlight& datagram, Instant now);
    // As the control plane does after a handshake. The old keys go on opening.
    void rekey(Instant now);
    // As if all had been evicted.
    void lose_labels() { labels_.rx = RxLabels(random_.number(), false); }
    void send_frames(Instant now);
    // That, and the timers.
    void turn(Instant now);

    [[nodiscard]] const Lane& lane() const noexcept { return lane_; }
    [[nodiscard]] std::size_t packets_held() const noexcept { return pool_.packets(); }

    Endpoint address;  // As the other end sees it, so a NAT may change it.
    ModelledLink out;
    std::vector<Bytes> received;
    WorkerStats stats;
    LaneStats lane_stats;

private:
    void drain(Instant now);
    void send(const LanePath& path, TxPayload payload, Instant now);

    std::uint8_t number_;
    PacketPool pool_{stats, 8 << 20};
    FlowTable flows_{pool_, stats};
    PeerQueue queue_{flows_};
    SeededRandom random_;
    Labels labels_{pool_, random_};
    LaneContext context_{
        .pool = pool_, .stats = stats, .random = random_, .labels = labels_, .dataplane_start = 1};
    LaneShared shared_{};
    LaneStatus status_;
    LaneEntry entry_;
    Lane lane_;
    Bytes buffer_;
};

// Two lanes, joined by a modelled link each way. Time jumps from one arrival or deadline to the next.
struct LanePair {
    explicit LanePair(Features features = lane_features(LaneCover::headers))
        : near(0, features, now), far(1, features, now) {}

    void set_model(const ModelledLink::Model& model) { near.out.model = far.out.model = model; }

    void run_for(Duration time);
    // How long it took for `holds` to be true, if that was within `most`.
    std::optional<Duration> run_until(Duration most, const std::function<bool()>& holds);

    Instant now{1h};
    LaneEnd near;
    LaneEnd far;
};

}  // namespace xylem
