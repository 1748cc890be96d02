#include "drivers/service/json_client.hpp"

#include <poll.h>
#include <sys/socket.h>

#include <array>

#include "drivers/os/sockets.hpp"

namespace xylem {
namespace {

bool wait_for(const Descriptor& socket, short event, Instant deadline) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
    pollfd watched{.fd = socket.get(), .events = event};
    return left > 0ms && poll(&watched, 1, static_cast<int>(left.count())) != 0;
}

}  // namespace

tl::expected<std::string, std::errc> send_request(const std::string& path, std::string_view request,
                                                  Duration timeout) {
    const Instant deadline = Clock::now() + timeout;
    const Descriptor socket = connect_unix(path);
    if (!socket) {
        return tl::make_unexpected(static_cast<std::errc>(errno));
    }
    std::string unsent = std::string(request) + '\n';
    std::string reply;
    std::array<char, 16384> chunk{};
    while (wait_for(socket, unsent.empty() ? POLLIN : POLLOUT, deadline)) {
        const ssize_t size = unsent.empty() ? recv(socket.get(), chunk.data(), chunk.size(), 0)
                                            : send(socket.get(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
        if (size < 0 && errno == EAGAIN) {
            continue;
        }
        if (size <= 0) {
            return tl::make_unexpected(std::errc::connection_reset);
        }
        if (!unsent.empty()) {
            unsent.erase(0, size);
            continue;
        }
        const std::string_view received(chunk.data(), size);
        const std::size_t end = received.find('\n');
        reply += received.substr(0, end);
        if (end != std::string_view::npos) {
            return reply;
        }
    }
    return tl::make_unexpected(std::errc::timed_out);
}

}  // namespace xylem
