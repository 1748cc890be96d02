#pragma once

#include "perf/rig.hpp"

namespace xylem {

struct Workload {
    std::size_t frame_size = 0;
    std::size_t frames_per_datagram = 1;
    std::size_t lanes = 2;
    // With more than this, every lane sends and receives. Otherwise the first sends, to the others in turn.
    static constexpr std::size_t few_lanes = 100;
    std::size_t flows = 16;
    std::size_t destinations =
        16;              // If these are more, each flow moves on to another after about ten frames.
    bool mixed = false;  // The frames of a datagram are of different flows.
    std::uint16_t workers = 1;
    LaneCover cover = LaneCover::headers;

    // What comes out must fit the port's ring, or some of the work would be left for after the timing.
    [[nodiscard]] std::size_t datagrams_per_round() const noexcept {
        return mixed ? 512 / frames_per_datagram : 256;
    }
};

// A Rig as a relay: it makes the traffic of a workload, and checks every frame that comes out.
class RelayLoad {
public:
    explicit RelayLoad(const Workload& workload);

    // One round for one worker, sealed but not yet offered. Workers may call it side by side.
    std::vector<rte_mbuf*> seal_round(std::uint8_t worker);
    // Opens what the router has sent. False if there was nothing.
    bool collect();
    // Throws unless every frame sealed has come out once, intact, and toward its destination.
    void end_round();

    [[nodiscard]] std::size_t frames_per_round() const noexcept {
        return workload_.datagrams_per_round() * workload_.frames_per_datagram;
    }
    [[nodiscard]] const FarEnd& first_source() const noexcept { return *ends_.front(); }

    Rig rig;

private:
    struct Sent {
        std::uint32_t destination = 0;
        bool arrived = false;
    };
    struct Sender {
        SeededRandom random;
        std::size_t next_flow = 0;
        std::vector<Sent> sent;
    };

    [[nodiscard]] bool is_large() const noexcept { return workload_.lanes > Workload::few_lanes; }
    void warm_up();
    std::size_t next_flow(Sender& sender) const;
    [[nodiscard]] Bytes make_frame(std::size_t destination, std::uint8_t worker, std::size_t number,
                                   bool relayed) const;
    void check(const FarEnd& end, ByteView frame);

    Workload workload_;
    std::vector<FarEnd*> ends_;
    std::vector<Path> routes_;  // By destination.
    Bytes filler_;
    bool picks_at_random_ = false;
    std::vector<Sender> senders_;  // By worker.
    std::size_t frames_checked_ = 0;
};

}  // namespace xylem
