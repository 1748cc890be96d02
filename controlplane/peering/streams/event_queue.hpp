#pragma once

#include <deque>
#include <functional>
#include <mutex>
#include <unordered_map>

#include "controlplane/peering/streams/events.hpp"

namespace xylem {

// Carries events from the stream threads to the protocol cores. Links take turns, so one that floods delays
// only itself.
class EventQueue {
public:
    static constexpr std::size_t max_bytes_per_link = 128 << 10;
    static constexpr std::size_t batch = 64;

    explicit EventQueue(std::function<void()> wake) : wake_(std::move(wake)) {}

    void push(LinkId link, StreamEvent event);
    // False if too much of that link's waits already.
    [[nodiscard]] bool offer(LinkId link, FrameType type, ByteView body);
    std::vector<StreamEvent> take();

private:
    struct Waiting {
        std::deque<StreamEvent> events;
        std::size_t bytes = 0;
    };

    std::function<void()> wake_;
    std::mutex mutex_;
    std::unordered_map<LinkId, Waiting> waiting_;
    std::deque<LinkId> turns_;
};

}  // namespace xylem
