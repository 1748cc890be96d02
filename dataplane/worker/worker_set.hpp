#pragma once

#include "common/plane_setup.hpp"
#include "dataplane/forward/detours.hpp"
#include "dataplane/packet/flow_hash.hpp"
#include "dataplane/packet/zero_pages.hpp"

namespace xylem {

// All that the workers of one dataplane share, apart from the shared memory of the two planes.
class WorkerSet {
public:
    struct Shared {
        std::array<LaneShared, max_lanes> lanes;
        std::array<WindowOwners, max_sessions> session_windows;
        std::array<BusyPeers, max_workers> busy_peers;
    };

    explicit WorkerSet(std::size_t workers);

    [[nodiscard]] std::size_t size() const noexcept { return size_; }
    [[nodiscard]] const FlowHash& flow_hash() const noexcept { return flow_hash_; }
    Shared& shared() noexcept { return shared_[0]; }
    HandoffRings& rings(std::size_t from, std::size_t to) noexcept { return rings_[from * size_ + to]; }

    // A reload, which each worker takes up between two turns. `setup` must stay until all have.
    void publish_reload(const PlaneSetup& setup) noexcept {
        reload_ = &setup;
        unacknowledged_.store((1U << size_) - 1, std::memory_order_release);
    }
    [[nodiscard]] const PlaneSetup* pending_reload(std::size_t worker) const noexcept {
        return (unacknowledged_.load(std::memory_order_acquire) >> worker & 1) != 0 ? reload_ : nullptr;
    }
    void acknowledge_reload(std::size_t worker) noexcept {
        unacknowledged_.fetch_and(~(1U << worker), std::memory_order_release);
    }

private:
    std::size_t size_;
    const PlaneSetup* reload_ = nullptr;
    std::atomic<std::uint32_t> unacknowledged_ = 0;  // A bit for each worker.
    FlowHash flow_hash_;
    ZeroPages<Shared> shared_;
    ZeroPages<HandoffRings> rings_;
};

}  // namespace xylem
