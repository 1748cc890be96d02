#pragma once

#include <poll.h>

#include "dataplane/worker/context.hpp"
#include "drivers/port/interrupts.hpp"

namespace xylem {

// A poll-mode thread: it runs the stages in order, turn after turn, and sleeps when there is nothing to do.
class Worker {
public:
    // The arguments must outlive it.
    Worker(const PlaneSetup& setup, SharedMemory& memory, WorkerSet& workers, const Devices& devices,
           std::size_t index);

    [[noreturn]] void run();

    // One turn. True if it found work.
    bool turn(Instant now, bool poll_devices = true);

private:
    void wake_on_taps();
    void sleep();
    void keep_accounts(bool busy) noexcept;

    WorkerContext context_;
    Doorbell bell_;
    Interrupts interrupts_;
    std::vector<pollfd> wake_fds_;  // The doorbell, the host interface, the interrupts, then the rest.
    std::size_t first_tap_ = 0;     // Among those. The segments' TAPs are last.
    bool must_poll_ = false;        // A device cannot wake us.
    bool must_poll_host_ = false;   // Asking a DPDK device costs no system call.
    bool was_busy_ = false;
    std::uint64_t taken_in_ = 0;  // As of the last turn.
    std::uint64_t control_lives_ = 0;
    Instant last_busy_;
    Instant next_snapshot_;
    Instant next_trim_;
    Instant next_host_read_;
};

}  // namespace xylem
