#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "common/descriptor.hpp"
#include "drivers/service/limits.hpp"

namespace xylem {

class EventLoop;
class ServiceConnections;

enum class HttpStatus : std::uint16_t { ok = 200, not_found = 404, failed = 500, unavailable = 503 };

struct HttpPage {
    std::string content_type;
    std::string body;
    HttpStatus status = HttpStatus::ok;
};

// Answers GET and HEAD on the loop's thread. It must be destroyed before the loop is.
class HttpServer {
public:
    // `path` is without its query. No page means 404, and an exception 500.
    using Handler = std::function<std::optional<HttpPage>(std::string_view path)>;

    HttpServer(EventLoop& loop, Descriptor listener, Handler handler, const ServiceLimits& limits = {});
    ~HttpServer();

    [[nodiscard]] const ServiceCounters& counters() const noexcept;

private:
    std::unique_ptr<ServiceConnections> connections_;
};

}  // namespace xylem
