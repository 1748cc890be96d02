#pragma once

#include "controlplane/reticulum/service/io_thread.hpp"
#include "drivers/io/backoff.hpp"
#include "drivers/os/state_files.hpp"

namespace xylem::rns {

// What a node keeps over a restart: its paths, its blackholes, and the stamps and dates of its destinations.
class SavedState {
public:
    static constexpr Duration save_interval = 5min;

    // It loads them.
    SavedState(IoThread& io, Descriptor directory);

    void look_after(Destination& destination);
    void note(const StackOutput& output);
    // After each settling. Changed paths are saved a while later.
    void watch();
    void save_paths();
    void save_blackholes();

private:
    void write(const char* name, Bytes content);

    IoThread& io_;
    std::shared_ptr<const StateFiles> files_;
    std::map<Hash, Bytes> stamps_;
    std::map<Hash, Bytes> dates_;
    std::uint64_t announces_seen_ = 0;
    Backoff save_backoff_{5s, save_interval};
    Timer timer_;
};

}  // namespace xylem::rns
