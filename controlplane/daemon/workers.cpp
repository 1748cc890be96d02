#include "controlplane/daemon/workers.hpp"

namespace xylem {

Workers::Workers(const PlaneSetup& setup, SharedMemory& memory)
    : tables_(memory.tables), own_bell_(memory.control_sleep, setup.control_bell) {
    for (std::size_t index = 0; index < setup.worker_count; ++index) {
        WorkerArea& area = memory.workers[index];
        links_.push_back({RingWriter(area.commands), RingReader(area.events),
                          Doorbell(area.worker_sleep, setup.workers[index].worker_bell)});
    }
}

// All for one session go to one worker, in order: the one that owns it if it is a stock session.
void Workers::command(const CommandWorker& command) {
    commands_dropped_ +=
        links_[command.session % links_.size()].commands.push(command.command, command.payload) ? 0 : 1;
}

void Workers::flush() {
    for (Link& link : links_) {
        if (link.commands.publish() || tables_changed_) {
            link.bell.ring();
        }
    }
    tables_changed_ = false;
}

void Workers::take_events(const std::function<void(const RingMessage<WorkerEvent>&)>& handle) {
    constexpr int batch = 64;  // Some cost a handshake, and the tree must not wait for many of those.
    for (Link& link : links_) {
        link.events.refresh();
        std::optional<RingMessage<WorkerEvent>> event;
        for (int taken = 0; taken < batch && (event = link.events.pop()); ++taken) {
            // A copy, so that nothing can change between being checked and being used.
            handle({event->header, to_bytes(event->payload)});
        }
        link.events.release();
    }
}

void Workers::discard_events() {
    for (Link& link : links_) {
        link.events.discard();
    }
}

bool Workers::prepare_to_sleep() {
    own_bell_.arm();
    return std::none_of(links_.begin(), links_.end(), [](Link& link) { return link.events.refresh(); });
}

}  // namespace xylem
