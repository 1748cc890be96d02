#pragma once

#include "dataplane/lane/lane.hpp"
#include "dataplane/port/port_set.hpp"
#include "dataplane/qos/shaper.hpp"

namespace xylem {

// What the driver must know of whoever refers to a lane.
struct LaneUser {
    TreePort peer = 0;         // Whose frames the lane carries. 0: nobody's just now.
    Shaper* shaper = nullptr;  // It pays for all that the lane sends.
};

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

    [[nodiscard]] Lane* find(std::size_t id) noexcept {
        return id < max_lanes ? by_id_[id].lane.get() : nullptr;
    }
    // Null too if nobody uses it.
    [[nodiscard]] Lane* find_in_use(std::size_t id) noexcept {
        return id < max_lanes && by_id_[id].user.peer != 0 ? by_id_[id].lane.get() : nullptr;
    }
    [[nodiscard]] LaneUser& user_of(const Lane& lane) noexcept { return by_id_[lane.id()].user; }
    [[nodiscard]] std::span<Lane* const> all() noexcept { return all_; }
    // Then their state no longer stays in the cache.
    [[nodiscard]] bool has_many() const noexcept { return all_.size() > 128; }
    [[nodiscard]] bool has_many_labels() const noexcept { return context_.labels.rx.has_many(); }

private:
    struct Slot {
        std::unique_ptr<Lane> lane;
        LaneUser user;
    };

    bool clear_unless_valid(LanePath& path) const noexcept;

    LaneContext& context_;
    Storage storage_;
    const PortSet& ports_;
    std::vector<Slot> by_id_;
    std::vector<Lane*> all_;
};

}  // namespace xylem
