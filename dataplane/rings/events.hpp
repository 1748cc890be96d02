#pragma once

#include "common/shm/messages.hpp"
#include "dataplane/packet/pool.hpp"
#include "dataplane/rings/ring_sender.hpp"

namespace xylem {

// A worker's way to the protocol cores of the control plane.
class EventSender {
public:
    EventSender(RingSender<WorkerEvent> sender, PacketPool& pool, WorkerStats& stats) noexcept
        : sender_(sender), pool_(pool), stats_(stats) {}

    // A short event. Whatever reports one does so again if nothing comes of it. False if it was lost.
    bool report(const WorkerEvent& event, ByteView payload = {}) noexcept;
    // Gives a packet away, as the event's payload.
    void punt(const WorkerEvent& event, Packet* packet) noexcept;

    void publish() noexcept { sender_.publish(); }

private:
    bool push(const WorkerEvent& event, ByteView payload) noexcept;

    RingSender<WorkerEvent> sender_;
    PacketPool& pool_;
    WorkerStats& stats_;
};

}  // namespace xylem
