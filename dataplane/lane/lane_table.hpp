#pragma once

#include "dataplane/lane/lane.hpp"
#include "dataplane/port/port_set.hpp"

namespace xylem {

// One worker's lanes, by id.
class LaneTable {
public:
    // What each lane refers to, by id.
    struct Storage {
        std::span<LaneShared, max_lanes> shared;
        std::span<LaneStatus, max_lanes> status;
        std::span<LaneStats, max_lanes> stats;
    };

    LaneTable(LaneContext& context, const Storage& storage, const PortSet& ports)
        : context_(context), storage_(storage), ports_(ports), by_id_(max_lanes) {}

    // Makes, changes or removes the lane. False if it had to refuse a path or a key.
    bool update(LaneId id, LaneEntry entry, Instant now);

    [[nodiscard]] Lane* find(std::size_t id) const noexcept {
        return id < max_lanes ? by_id_[id].get() : nullptr;
    }
    [[nodiscard]] std::span<Lane* const> all() const noexcept { return all_; }
    // Then their state no longer stays in the cache.
    [[nodiscard]] bool has_many() const noexcept { return all_.size() > 32; }

private:
    bool clear_unless_valid(LanePath& path) const noexcept;

    LaneContext& context_;
    Storage storage_;
    const PortSet& ports_;
    std::vector<std::unique_ptr<Lane>> by_id_;
    std::vector<Lane*> all_;
};

}  // namespace xylem
