#pragma once

#include <bitset>

#include "controlplane/group/rib.hpp"

namespace xylem {

// Sends the FIB's changes to the dataplane, as fast as it takes them.
class FibFeed {
public:
    FibFeed(GroupArea& area, int bell_fd)
        : area_(area), ring_(area.fib_changes), bell_(area.fib_sleep, bell_fd) {}

    // Those of an earlier control plane. Call it first. It waits for the dataplane.
    void remove_earlier_routes();
    void add(FibUpdate update);
    // False if some must wait.
    bool flush();
    // Changes that the workers do not see yet.
    [[nodiscard]] std::uint64_t pending() const noexcept { return added_ - area_.fib_changes_done.load(); }

private:
    // False if it must wait.
    bool write_set(RouteSetId id, const FibSet& set);
    bool push_batch(const FibUpdate& update);

    GroupArea& area_;
    RingWriter<FibCommand> ring_;
    Doorbell bell_;
    std::bitset<max_route_sets> written_;
    std::deque<FibUpdate> updates_;
    std::size_t next_step_ = 0;  // Both in the first update.
    std::size_t next_set_ = 0;
    std::uint64_t added_ = 0;
    std::uint64_t pushed_ = 0;
};

}  // namespace xylem
