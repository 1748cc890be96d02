#include "drivers/io/acceptor.hpp"

#include <fcntl.h>
#include <sys/socket.h>

namespace xylem {

Acceptor::Acceptor(EventLoop& loop, Descriptor listener, Accepted accepted, Failed failed)
    : listener_(loop, std::move(listener)),
      pause_(loop, [this] { accept(); }),
      accepted_(std::move(accepted)),
      failed_(std::move(failed)) {
    ::fcntl(listener_.fd(), F_SETFL, ::fcntl(listener_.fd(), F_GETFL) | O_NONBLOCK);
    listener_.await_readable([this] { accept(); });
}

void Acceptor::accept() {
    Descriptor socket(::accept4(listener_.fd(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    Duration pause{};
    if (socket) {
        pause = accepted_(std::move(socket));
    } else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
        if (failed_) {
            failed_(errno);
        }
        pause = error_pause;
    }
    if (pause > 0s) {
        pause_.set(Clock::now() + pause);
    } else {
        listener_.await_readable([this] { accept(); });
    }
}

}  // namespace xylem
