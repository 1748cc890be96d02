#include "drivers/stream/resolver.hpp"

#include <fmt/core.h>
#include <netdb.h>

#include <mutex>

#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

auto unresolved(const std::string& host, std::string_view why) {
    return tl::make_unexpected(fmt::format("cannot resolve {}: {}", host, why));
}

NameLookup::Result resolve(const std::string& host) {
    const addrinfo hints{.ai_socktype = SOCK_STREAM};
    addrinfo* list = nullptr;
    if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &list); error != 0) {
        return unresolved(host, error == EAI_SYSTEM ? error_text(errno) : gai_strerror(error));
    }
    std::vector<IpAddress> addresses;
    for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
        if (const auto endpoint = Endpoint::from_sockaddr(entry->ai_addr)) {
            addresses.push_back(endpoint->address);
        }
    }
    freeaddrinfo(list);
    return addresses;
}

}  // namespace

struct NameLookup::State : std::enable_shared_from_this<State> {
    void report(Result result) {
        const std::scoped_lock lock(mutex);
        if (loop != nullptr) {
            loop->post([self = shared_from_this(), result = std::move(result)] {
                if (self->loop != nullptr) {
                    self->done(result);
                }
            });
        }
    }

    std::mutex mutex;
    EventLoop* loop = nullptr;  // Null once it is abandoned. Only the loop's thread changes it.
    std::function<void(const Result&)> done;
};

NameLookup::NameLookup(EventLoop& loop, const std::string& host, std::function<void(const Result&)> done)
    : state_(std::make_shared<State>()) {
    state_->loop = &loop;
    state_->done = std::move(done);
    if (const auto literal = parse_ip_literal(host)) {
        state_->report(std::vector{*literal});
        return;
    }
    try {
        std::thread([state = state_, host] { state->report(resolve(host)); }).detach();
    } catch (const std::system_error& error) {
        state_->report(unresolved(host, error.what()));
    }
}

NameLookup::~NameLookup() {
    const std::scoped_lock lock(state_->mutex);
    state_->loop = nullptr;
}

}  // namespace xylem
