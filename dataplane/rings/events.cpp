#include "dataplane/rings/events.hpp"

namespace xylem {
namespace {

// Packets leave this much of the ring to the short events, which keep sessions and lanes going.
constexpr std::size_t event_reserve = 64 << 10;

}  // namespace

bool EventSender::report(const WorkerEvent& event, ByteView payload) noexcept {
    stats_.made[Made::notice].add();
    return push(event, payload);
}

void EventSender::punt(const WorkerEvent& event, Packet* packet) noexcept {
    if (sender_.ring.has_room(packet->size + event_reserve)) {
        push(event, packet->bytes());
        pool_.release(packet);
    } else {
        pool_.drop(packet, DropReason::control_ring_full);
    }
}

[[gnu::noinline]] bool EventSender::push(const WorkerEvent& event, ByteView payload) noexcept {
    const bool taken = sender_.ring.push(event, payload);
    (taken ? stats_.out[Edge::control] : stats_.drops[DropReason::control_ring_full]).add();
    return taken;
}

}  // namespace xylem
