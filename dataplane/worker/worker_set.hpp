#pragma once

#include <memory>

#include "common/plane_setup.hpp"
#include "dataplane/forward/steering.hpp"
#include "dataplane/packet/flow_hash.hpp"

namespace xylem {

// All that the workers of one dataplane share, apart from the shared memory of the two planes.
class WorkerSet {
public:
    struct Shared {
        std::array<std::array<Ring<Handoff, 1 << 19>, max_workers>, max_workers> rings;  // From, then to.
        std::array<LaneShared, max_lanes> lanes;
        std::array<WindowOwners, max_sessions> session_windows;
        std::array<BusyPeers, max_workers> busy_peers;
    };

    explicit WorkerSet(std::size_t workers);

    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] const FlowHash& flow_hash() const noexcept { return flow_hash_; }
    Shared& shared() noexcept { return *shared_; }

    // A reload, which each worker takes up between two turns. `setup` must stay until all have.
    void propose(const PlaneSetup& setup) noexcept {
        proposal_ = &setup;
        undecided_.store((1U << size_) - 1, std::memory_order_release);
    }
    [[nodiscard]] const PlaneSetup* proposal_for(std::size_t worker) const noexcept {
        return (undecided_.load(std::memory_order_acquire) >> worker & 1) != 0 ? proposal_ : nullptr;
    }
    void agree(std::size_t worker) noexcept {
        undecided_.fetch_and(~(1U << worker), std::memory_order_release);
    }

private:
    std::size_t size_;
    const PlaneSetup* proposal_ = nullptr;
    std::atomic<std::uint32_t> undecided_ = 0;  // A bit for each worker.
    FlowHash flow_hash_;
    std::unique_ptr<Shared, void (*)(Shared*)> shared_;
};

}  // namespace xylem
