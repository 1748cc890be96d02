#include "drivers/service/connections.hpp"

#include <sys/socket.h>

#include "common/failure.hpp"

namespace xylem {

ServiceConnections::ServiceConnections(EventLoop& loop, Descriptor listener, Factory factory,
                                       const ServiceLimits& limits)
    : loop_(loop),
      factory_(std::move(factory)),
      limits_(limits),
      acceptor_(loop, std::move(listener), std::bind_front(&ServiceConnections::admit, this)) {}

Duration ServiceConnections::admit(Descriptor socket) {
    std::shared_ptr<ServiceConnection> connection;
    try {
        connection = factory_(*this, std::move(socket));
    } catch (const Failure&) {  // The kernel will watch no more descriptors.
        return Acceptor::error_pause;
    }
    // Refusing the newcomer instead would let silent clients lock everyone else out.
    if (open_.size() >= limits_.max_connections) {
        ++counters_.evicted;
        open_.pop_front();
    }
    connection->position_ = open_.insert(open_.end(), connection);
    connection->extend_deadline(limits_.exchange_time);
    connection->read_request();
    return 0s;
}

ServiceConnection::ServiceConnection(ServiceConnections& owner, Descriptor socket)
    : owner_(owner), socket_(owner.loop_, std::move(socket)), deadline_(owner.loop_, [this] {
          ++owner_.counters_.timed_out;
          close();
      }) {}

void ServiceConnection::receive(std::span<char> into) {
    socket_.await_readable([this, into] {
        const ssize_t size = ::recv(socket_.fd(), into.data(), into.size(), 0);
        if (size < 0 && (errno == EAGAIN || errno == EINTR)) {
            receive(into);
        } else {
            handle_received(std::max<ssize_t>(size, 0));
        }
    });
}

void ServiceConnection::send_reply(std::string reply, bool keep_open) {
    reply_ = std::move(reply);
    write_reply(0, keep_open);
}

void ServiceConnection::write_reply(std::size_t written, bool keep_open) {
    const ssize_t size = ::send(socket_.fd(), &reply_[written], reply_.size() - written, MSG_NOSIGNAL);
    written += std::max<ssize_t>(size, 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) {
        socket_.defer([this] { close(); });
    } else if (written < reply_.size()) {
        socket_.await_writable([this, written, keep_open] { write_reply(written, keep_open); });
    } else if (keep_open) {
        std::string().swap(reply_);  // An idle client should hold no memory.
        extend_deadline(limits().idle_time);
        socket_.defer([this] { read_request(); });
    } else {
        socket_.defer([this] { close(); });
    }
}

std::uint64_t ServiceConnection::begin_exchange() {
    extend_deadline(limits().exchange_time);
    return ++owner_.counters_.requests;
}

void ServiceConnection::close() {
    owner_.open_.erase(position_);
}

void ServiceConnection::close_on_bad_request() {
    ++owner_.counters_.bad_requests;
    close();
}

void ServiceConnection::extend_deadline(Duration time) {
    owner_.open_.splice(owner_.open_.end(), owner_.open_, position_);
    deadline_.set(Clock::now() + time);
}

}  // namespace xylem
