#pragma once

#include <list>
#include <span>

#include "drivers/io/acceptor.hpp"
#include "drivers/service/limits.hpp"

// What the HTTP and JSON servers share: all but the format of a request.
namespace xylem {

class ServiceConnection;

// The clients of one listener. Destroying it closes them all.
class ServiceConnections {
public:
    using Factory = std::function<std::shared_ptr<ServiceConnection>(ServiceConnections&, Descriptor)>;

    ServiceConnections(EventLoop& loop, Descriptor listener, Factory factory, const ServiceLimits& limits);

    [[nodiscard]] const ServiceCounters& counters() const noexcept { return counters_; }

private:
    friend class ServiceConnection;
    using List = std::list<std::shared_ptr<ServiceConnection>>;

    Duration admit(Descriptor socket);

    EventLoop& loop_;
    Factory factory_;
    ServiceLimits limits_;
    ServiceCounters counters_;
    List open_;  // The one that was quiet longest is first.
    Acceptor acceptor_;
};

// One client, which takes turns with the server: a request, then its reply.
class ServiceConnection {
public:
    ServiceConnection(ServiceConnections& owner, Descriptor socket);
    virtual ~ServiceConnection() = default;

protected:
    // Called at the start, and after each reply that keeps the connection open.
    virtual void read_request() = 0;
    // What receive() got: 0 bytes at the end of the stream, and after an error.
    virtual void handle_received(std::size_t size) = 0;

    // These two go on at a later turn of the loop, so the connection outlives the call.
    void receive(std::span<char> into);
    void send_reply(std::string reply, bool keep_open);

    // Counts a whole request, and starts the time for its reply. Gives its number, from 1.
    std::uint64_t begin_exchange();
    // These two destroy the connection.
    void close();
    void close_on_bad_request();

    [[nodiscard]] const ServiceLimits& limits() const noexcept { return owner_.limits_; }

private:
    friend class ServiceConnections;

    // Notes progress, and closes the connection unless there is more within `time`.
    void extend_deadline(Duration time);
    void write_reply(std::size_t written, bool keep_open);

    ServiceConnections& owner_;
    ServiceConnections::List::iterator position_;
    Watch socket_;
    Timer deadline_;
    std::string reply_;
};

}  // namespace xylem
