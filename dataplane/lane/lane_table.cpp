#include "dataplane/lane/lane_table.hpp"

namespace xylem {

bool LaneTable::update(LaneId id, LaneEntry entry, Instant now) {
    std::unique_ptr<Lane>& lane = by_id_[id].lane;
    if (lane && lane->serial() != entry.serial) {
        std::erase(all_, lane.get());
        lane.reset();
    }
    if (entry.serial == 0) {
        return true;
    }
    if (!lane) {
        lane = std::make_unique<Lane>(LaneRef{id, entry.serial}, context_, storage_.shared[id],
                                      storage_.status[id], storage_.stats[id]);
        all_.push_back(lane.get());
    }
    const bool path_is_valid = clear_unless_valid(entry.path);
    const bool candidate_is_valid = clear_unless_valid(entry.candidate);
    const bool port_has_gso = entry.path.exists() && ports_[entry.path.port].capabilities().has_gso;
    return lane->configure(entry, port_has_gso, now) && path_is_valid && candidate_is_valid;
}

// False if it claimed to be a path.
bool LaneTable::clear_unless_valid(LanePath& path) const noexcept {
    if (path.port < ports_.size() && path.max_datagram >= min_datagram &&
        path.max_datagram + underlay_overhead(path.remote.address.is_v4()) <=
            ports_[path.port].capabilities().mtu) {
        return true;
    }
    return !std::exchange(path, {}).exists();
}

}  // namespace xylem
