#include "drivers/os/service_manager.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <cstdlib>

#include "common/bytes.hpp"

namespace xylem {
namespace {

std::string take_variable(const char* name) {
    const char* found = std::getenv(name);
    std::string value = found != nullptr ? found : "";
    unsetenv(name);
    return value;
}

}  // namespace

ServiceManager::ServiceManager() : address_(take_variable("NOTIFY_SOCKET")) {
    const std::string watched = take_variable("WATCHDOG_PID");
    const Duration limit = std::strtoll(take_variable("WATCHDOG_USEC").c_str(), nullptr, 10) * 1us;
    if (address_.empty() || address_.size() >= sizeof(sockaddr_un::sun_path)) {
        return;
    }
    address_[0] = address_[0] == '@' ? '\0' : address_[0];
    socket_ = Descriptor(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (limit > 0s && (watched.empty() || watched == std::to_string(getpid()))) {
        watchdog_interval_ = limit / 3;
        watchdog_due_ = Clock::now();
    }
}

void ServiceManager::ready(std::string_view status) const {
    send("READY=1\nSTATUS=" + printable(status));
}

void ServiceManager::status(std::string_view text) const {
    send("STATUS=" + printable(text));
}

ServiceManager::Reloading::Reloading(const ServiceManager& manager) : manager_(manager) {
    manager.send(fmt::format("RELOADING=1\nMONOTONIC_USEC={}", Clock::now().time_since_epoch() / 1us));
}

Instant ServiceManager::feed_watchdog() {
    if (const Instant now = Clock::now(); now >= watchdog_due_) {
        watchdog_due_ = now + watchdog_interval_;
        send("WATCHDOG=1");
    }
    return watchdog_due_;
}

void ServiceManager::send(std::string_view lines) const {
    if (socket_) {
        sockaddr_un to{.sun_family = AF_UNIX};
        address_.copy(to.sun_path, address_.size());
        sendto(socket_.get(), lines.data(), lines.size(), MSG_NOSIGNAL,
               reinterpret_cast<const sockaddr*>(&to), offsetof(sockaddr_un, sun_path) + address_.size());
    }
}

}  // namespace xylem
