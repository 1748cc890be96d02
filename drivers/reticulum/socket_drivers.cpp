#include "drivers/reticulum/socket_drivers.hpp"

#include <net/if.h>

#include <list>

#include "common/failure.hpp"
#include "drivers/io/acceptor.hpp"
#include "drivers/io/backoff.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/reticulum/packet_stream.hpp"
#include "drivers/stream/connector.hpp"

namespace xylem::rns {
namespace {

constexpr Duration longest_redial = 5s;
constexpr std::size_t max_clients = 4096;

class Client final : public Driver {
public:
    Client(EventLoop& loop, LineOwner& owner, const SharedConfig& own_config)
        : Driver(loop, owner, own_config), timer_(loop, [this] { dial(); }) {
        target_.uri.address = config->target;
        dial();
    }

private:
    void dial() {
        const auto connected = [this](Connector::Result socket) {
            if (!socket) {
                return fail(socket.error());
            }
            stream_.emplace(PacketStream::Setup{loop_, owner_, config, status.framing_errors, "",
                                                std::bind_front(&Client::fail, this)},
                            std::move(*socket));
            up_since_ = Clock::now();
            report_up();
        };
        connector_.emplace(loop_, target_, connected, Connector::Mesh::allowed);
    }

    void fail(const std::string& error) {
        report_down(error);
        if (stream_ && Clock::now() > up_since_ + longest_redial) {
            backoff_.reset();
        }
        timer_.set(Clock::now() + backoff_.next());
        stream_.reset();
    }

    PeerConfig target_;
    Timer timer_;
    Backoff backoff_{250ms, longest_redial};
    Instant up_since_;
    std::optional<Connector> connector_;
    std::optional<PacketStream> stream_;
};

class Server final : public Driver {
public:
    Server(EventLoop& loop, LineOwner& owner, const SharedConfig& own_config, Descriptor listener)
        : Driver(loop, owner, own_config),
          acceptor_(loop, std::move(listener), std::bind_front(&Server::admit, this),
                    [this](int) { ++status.failures; }) {
        report_up();
    }

private:
    Duration admit(Descriptor socket) {
        if (clients_.size() == max_clients) {
            ++status.failures;
        } else {
            const auto remote = remote_endpoint(socket.get());
            const auto client = clients_.emplace(clients_.end());
            try {
                client->emplace(
                    PacketStream::Setup{
                        loop_, owner_, config, status.framing_errors,
                        remote ? format_endpoint(*remote) : std::to_string(++unnamed_clients_),
                        [this, client](const std::string&) { clients_.erase(client); }},
                    std::move(socket));
            } catch (const Failure&) {
                ++status.failures;
                clients_.erase(client);
            }
        }
        const Instant now = Clock::now();
        return pace_.allow(now) ? 0s : pace_.next_allowed() - now;
    }

    std::list<std::optional<PacketStream>> clients_;
    std::uint64_t unnamed_clients_ = 0;
    RateLimit pace_{2ms, 2000};
    Acceptor acceptor_;
};

class Udp final : public Driver, Line {
public:
    Udp(EventLoop& loop, LineOwner& owner, const SharedConfig& own_config, Descriptor socket)
        : Driver(loop, owner, own_config),
          socket_(loop, std::move(socket)),
          timer_(loop, [this] { resolve(); }) {
        socket_.await_readable([this] { read_socket(); });
        if (config->target.port != 0) {
            resolve();
        } else {
            come_up();
        }
    }
    ~Udp() override {
        if (line_ != 0) {
            owner_.detach(line_);
        }
    }

    bool send(ByteView packet) override {
        return target_size_ == 0 || sendto(socket_.fd(), packet.data(), packet.size(), 0,
                                           reinterpret_cast<const sockaddr*>(&target_), target_size_) >= 0;
    }

private:
    void come_up() {
        line_ = line_ != 0 ? line_ : owner_.attach(*this, config);
        report_up();
    }

    void resolve() {
        lookup_.emplace(loop_, config->target.host, [this](const NameLookup::Result& found) {
            // A socket on every address takes both families.
            const auto own = local_endpoint(socket_.fd());
            const auto fits = [&](const IpAddress& each) {
                return own->address == IpAddress() || own->address.is_v4() == each.is_v4();
            };
            timer_.set(Clock::now() + (line_ != 0 ? 10min : longest_redial));
            if (found && std::ranges::any_of(*found, fits)) {
                target_size_ = to_sockaddr({*std::ranges::find_if(*found, fits), config->target.port,
                                            if_nametoindex(config->target.zone.c_str())},
                                           target_);
                timer_.set(Clock::now() + 10min);
                come_up();
            } else if (line_ == 0) {
                report_down(found ? "the target has no address in the family of `listen`" : found.error());
            }
        });
    }

    void read_socket() {
        std::array<std::uint8_t, 2048> bytes;
        for (int count = 0; count < 64; ++count) {
            const ssize_t size = recv(socket_.fd(), bytes.data(), bytes.size(), 0);
            if (size < 0) {
                break;
            }
            if (static_cast<std::size_t>(size) > config->mtu() + config->code_size()) {
                ++status.framing_errors;
            } else if (line_ != 0) {
                owner_.receive(line_, ByteView(bytes).first(size));
            }
        }
        socket_.await_readable([this] { read_socket(); });
    }

    Watch socket_;
    Timer timer_;
    std::optional<NameLookup> lookup_;
    sockaddr_storage target_{};
    socklen_t target_size_ = 0;
    InterfaceId line_ = 0;
};

}  // namespace

std::unique_ptr<Driver> make_client(EventLoop& loop, LineOwner& owner, const SharedConfig& config) {
    return std::make_unique<Client>(loop, owner, config);
}

std::unique_ptr<Driver> make_server(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                    Descriptor listener) {
    return std::make_unique<Server>(loop, owner, config, std::move(listener));
}

std::unique_ptr<Driver> make_udp(EventLoop& loop, LineOwner& owner, const SharedConfig& config,
                                 Descriptor socket) {
    return std::make_unique<Udp>(loop, owner, config, std::move(socket));
}

}  // namespace xylem::rns
