#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/descriptor.hpp"
#include "drivers/service/limits.hpp"

namespace xylem {

class EventLoop;
class ServiceConnections;

// Serves streams of JSON values, one request at a time on each. Everything, a Reply too, happens on the
// loop's thread. The server must be destroyed before the loop is.
class JsonServer {
public:
    // Call it at most once, at once or later; it does nothing if the client has gone. A newline is added.
    using Reply = std::function<void(std::string text, bool keep_open)>;
    // `request` is only cut from the stream, and may be invalid JSON. The handler must not throw.
    using Handler = std::function<void(const std::string& request, Reply reply)>;

    // `listener` is a listening TCP or UNIX stream socket.
    JsonServer(EventLoop& loop, Descriptor listener, Handler handler, const ServiceLimits& limits = {});
    ~JsonServer();

    [[nodiscard]] const ServiceCounters& counters() const noexcept;

private:
    std::unique_ptr<ServiceConnections> connections_;
};

}  // namespace xylem
