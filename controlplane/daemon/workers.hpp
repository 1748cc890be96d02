#pragma once

#include <functional>

#include "common/plane_setup.hpp"
#include "common/shm/table_writer.hpp"
#include "controlplane/session/outputs.hpp"

namespace xylem {

// The protocol cores' end of the shared memory: tables and commands out, events in.
class Workers {
public:
    Workers(const PlaneSetup& setup, SharedMemory& memory);

    TableWriter& tables() noexcept {
        tables_changed_ = true;
        return tables_;
    }
    void command(const CommandWorker& command);
    // Wakes the workers that have something new.
    void flush();

    // A bounded batch from each worker.
    void take_events(const std::function<void(const RingMessage<WorkerEvent>&)>& handle);
    void discard_events();
    // Arms the doorbell. False if events wait, and it will not ring for them.
    bool prepare_to_sleep();
    void woken() const noexcept { own_bell_.disarm(true); }

    [[nodiscard]] std::uint64_t commands_dropped() const noexcept { return commands_dropped_; }

private:
    struct Link {
        RingWriter<WorkerCommand> commands;
        RingReader<WorkerEvent> events;
        Doorbell bell;
    };

    TableWriter tables_;
    bool tables_changed_ = false;
    Doorbell own_bell_;
    std::vector<Link> links_;
    std::uint64_t commands_dropped_ = 0;
};

}  // namespace xylem
