#include "controlplane/peering/streams/event_queue.hpp"

namespace xylem {
namespace {

std::size_t weight_of(const StreamEvent& event) noexcept {
    const auto* frame = std::get_if<LinkFrame>(&event);
    return sizeof event + (frame != nullptr ? frame->body.size() : 0);
}

}  // namespace

void EventQueue::push(LinkId link, StreamEvent event) {
    {
        const std::scoped_lock lock(mutex_);
        Waiting& waiting = waiting_[link];
        if (waiting.events.empty()) {
            turns_.push_back(link);
        }
        waiting.bytes += weight_of(event);
        waiting.events.push_back(std::move(event));
    }
    wake_();
}

bool EventQueue::offer(LinkId link, FrameType type, ByteView body) {
    {
        const std::scoped_lock lock(mutex_);
        if (const auto found = waiting_.find(link);
            found != waiting_.end() && found->second.bytes >= max_bytes_per_link) {
            return false;
        }
    }
    push(link, LinkFrame{link, type, to_bytes(body)});
    return true;
}

std::vector<StreamEvent> EventQueue::take() {
    std::vector<StreamEvent> taken;
    std::unique_lock lock(mutex_);
    while (taken.size() < batch && !turns_.empty()) {
        const auto next = waiting_.find(turns_.front());
        turns_.pop_front();
        Waiting& waiting = next->second;
        waiting.bytes -= weight_of(waiting.events.front());
        taken.push_back(std::move(waiting.events.front()));
        waiting.events.pop_front();
        if (waiting.events.empty()) {
            waiting_.erase(next);
        } else {
            turns_.push_back(next->first);
        }
    }
    if (!turns_.empty()) {
        lock.unlock();
        wake_();
    }
    return taken;
}

}  // namespace xylem
