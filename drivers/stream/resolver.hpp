#pragma once

#include <tl/expected.hpp>

#include <vector>

#include "common/endpoint.hpp"
#include "drivers/io/event_loop.hpp"

namespace xylem {

// Looks up one name, on a thread of its own: getaddrinfo() cannot be cancelled, and Asio's resolver would
// put every name, and the shutdown, behind the slowest. Destroying it abandons the lookup.
class NameLookup {
public:
    using Result = tl::expected<std::vector<IpAddress>, std::string>;

    // `done` runs on a later turn of the loop.
    NameLookup(EventLoop& loop, const std::string& host, std::function<void(const Result&)> done);
    NameLookup(const NameLookup&) = delete;
    NameLookup& operator=(const NameLookup&) = delete;
    ~NameLookup();

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace xylem
