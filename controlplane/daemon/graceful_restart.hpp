#pragma once

#include "controlplane/daemon/lane_paths.hpp"
#include "controlplane/router/router.hpp"

namespace xylem {

// Takes over from the control plane that ran on this memory before, and leaves what the next one will need.
class GracefulRestart {
public:
    GracefulRestart(SharedMemory& memory, Router& router) noexcept : memory_(memory), router_(router) {}

    // Before the first step. What the router does not take over leaves the tables.
    void take_over(Workers& workers, LanePaths& lane_paths);

    // Before the output is carried out.
    void note(const RouterOutput& output);
    // After the last of them. Gives when to call it again.
    Instant keep_checkpoint(Instant now);

private:
    [[nodiscard]] RecoveredState recover_state() const;

    SharedMemory& memory_;
    Router& router_;
    bool is_stale_ = true;
    std::uint64_t records_issued_ = 0;
    Instant next_checkpoint_;
};

}  // namespace xylem
