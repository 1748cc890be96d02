#include "controlplane/reticulum/service/rpc_server.hpp"

#include <sys/socket.h>

namespace xylem::rns {

RpcServer::Caller::Caller(RpcServer& server, Descriptor connection)
    : socket(server.loop_, std::move(connection)),
      timer(server.loop_, [this, &server] { server.hang_up(*this); }),
      exchange(server.key_, server.random_, server.answer_) {
    timer.set(Clock::now() + time_limit);
}

RpcServer::RpcServer(EventLoop& loop, Descriptor listener, Bytes key, std::function<Bytes(ByteView)> answer)
    : loop_(loop),
      key_(std::move(key)),
      answer_(std::move(answer)),
      acceptor_(
          loop, std::move(listener),
          [this](Descriptor connection) {
              if (callers_.size() == max_callers) {
                  callers_.pop_front();
              }
              serve(callers_.emplace_back(*this, std::move(connection)));
              return 0s;
          },
          [](int) {}) {}

void RpcServer::hang_up(const Caller& caller) {
    callers_.remove_if([&](const Caller& each) { return &each == &caller; });
}

void RpcServer::serve(Caller& caller) {
    std::array<std::uint8_t, 4096> bytes{};
    const ssize_t size = recv(caller.socket.fd(), bytes.data(), bytes.size(), 0);
    if (size == 0 || (size < 0 && errno != EAGAIN)) {
        return hang_up(caller);
    }
    caller.exchange.receive(ByteView(bytes).first(std::max<ssize_t>(size, 0)));
    append(caller.output, caller.exchange.take_output());
    const ByteView unsent = ByteView(caller.output).subspan(caller.written);
    const ssize_t sent = send(caller.socket.fd(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) {
        return hang_up(caller);
    }
    caller.written += std::max<ssize_t>(sent, 0);
    if (caller.written < caller.output.size()) {
        caller.socket.await_writable([this, &caller] { serve(caller); });
    } else if (caller.exchange.has_ended()) {
        hang_up(caller);
    } else {
        caller.socket.await_readable([this, &caller] { serve(caller); });
    }
}

}  // namespace xylem::rns
