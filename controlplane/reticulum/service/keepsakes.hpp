#pragma once

#include "controlplane/reticulum/service/station.hpp"
#include "drivers/os/saved_state.hpp"

namespace xylem::rns {

// What a node keeps over a restart: its paths, its blackholes, and the stamps and dates of its destinations.
class Keepsakes {
public:
    static constexpr Duration save_interval = 5min;

    // It loads them.
    Keepsakes(Station& station, Descriptor directory);

    void look_after(Destination& destination);
    // After each settling. Changed paths are saved a while later.
    void watch();
    void save_paths();
    void save_blackholes();

private:
    void write(const char* name, Bytes content);

    Station& station_;
    std::shared_ptr<const SavedState> files_;
    std::map<Hash, Bytes> stamps_;
    std::map<Hash, Bytes> dates_;
    std::uint64_t announces_seen_ = 0;
    Duration delay_ = 5s;
    Timer timer_;
};

}  // namespace xylem::rns
