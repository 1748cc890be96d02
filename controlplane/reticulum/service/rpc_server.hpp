#pragma once

#include <list>

#include "controlplane/reticulum/core/rpc.hpp"
#include "drivers/io/acceptor.hpp"

namespace xylem::rns {

// The socket on which programs behind the shared instance make their calls.
class RpcServer {
public:
    static constexpr std::size_t max_clients = 32;  // One more closes the oldest.
    static constexpr Duration time_limit = 30s;

    RpcServer(EventLoop& loop, Descriptor listener, Bytes key, std::function<Bytes(ByteView)> answer);

private:
    struct Client {
        Client(RpcServer& server, Descriptor connection);

        Watch socket;
        Timer timer;
        RpcExchange exchange;
        Bytes output;
        std::size_t written = 0;
    };

    void serve(Client& client);
    void disconnect(const Client& client);

    EventLoop& loop_;
    Bytes key_;
    std::function<Bytes(ByteView)> answer_;
    SystemRandom random_;
    std::list<Client> clients_;
    Acceptor acceptor_;
};

}  // namespace xylem::rns
