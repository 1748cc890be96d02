#pragma once

#include "controlplane/peering/streams/connection.hpp"

namespace xylem {

// The connections of one worker, and the thread that runs them. All its calls are for other threads.
class StreamThread {
public:
    StreamThread(StreamContext& context, WorkerArea& area, std::uint8_t worker);
    StreamThread(const StreamThread&) = delete;
    StreamThread& operator=(const StreamThread&) = delete;
    ~StreamThread() { stop(); }

    void stop() { loop_.stop(); }

    void adopt(PendingConnection pending);
    // Does nothing if the link has gone.
    void with_link(LinkId link, std::function<void(Connection&)> action);
    void with_each_link(std::function<void(Connection&)> action);
    std::vector<LinkStatus> status();

private:
    void drain_ring();
    Connection* find(LinkId link) const;

    StreamContext& context_;
    std::uint8_t worker_;
    EventLoop loop_;
    WorkerRings rings_;
    Watch bell_;
    std::unordered_map<LinkId, std::unique_ptr<Connection>> connections_;
    std::vector<Connection*> written_;
};

}  // namespace xylem
