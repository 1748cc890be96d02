#include "controlplane/reticulum/service/rpc_server.hpp"

#include <sys/socket.h>

namespace xylem::rns {

RpcServer::Client::Client(RpcServer& server, Descriptor connection)
    : socket(server.loop_, std::move(connection)),
      timer(server.loop_, [this, &server] { server.disconnect(*this); }),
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
              if (clients_.size() == max_clients) {
                  clients_.pop_front();
              }
              serve(clients_.emplace_back(*this, std::move(connection)));
              return 0s;
          },
          [](int) {}) {}

void RpcServer::disconnect(const Client& client) {
    clients_.remove_if([&](const Client& each) { return &each == &client; });
}

void RpcServer::serve(Client& client) {
    std::array<std::uint8_t, 4096> bytes{};
    const ssize_t size = recv(client.socket.fd(), bytes.data(), bytes.size(), 0);
    if (size == 0 || (size < 0 && errno != EAGAIN)) {
        return disconnect(client);
    }
    client.exchange.handle(ByteView(bytes).first(std::max<ssize_t>(size, 0)));
    while (const auto output = client.exchange.poll()) {
        append(client.output, *output);
    }
    const ByteView unsent = ByteView(client.output).subspan(client.written);
    const ssize_t sent = send(client.socket.fd(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) {
        return disconnect(client);
    }
    client.written += std::max<ssize_t>(sent, 0);
    if (client.written < client.output.size()) {
        client.socket.await_writable([this, &client] { serve(client); });
    } else if (client.exchange.has_ended()) {
        disconnect(client);
    } else {
        client.socket.await_readable([this, &client] { serve(client); });
    }
}

}  // namespace xylem::rns
