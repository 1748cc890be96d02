#include "drivers/service/json_server.hpp"

#include <array>

#include "drivers/service/connections.hpp"
#include "drivers/service/json_framer.hpp"

namespace xylem {
namespace {

class JsonConnection final : public ServiceConnection, public std::enable_shared_from_this<JsonConnection> {
public:
    JsonConnection(ServiceConnections& owner, Descriptor socket, const JsonServer::Handler& handler)
        : ServiceConnection(owner, std::move(socket)), handler_(handler) {}

private:
    void read_request() override {
        const auto request = framer_.next();
        if ((request ? *request : framer_.unfinished()).size() > limits().max_request) {
            close_on_bad_request();
        } else if (request) {
            handle(*request);
        } else {
            receive(received_);
        }
    }

    void handle_received(std::size_t size) override {
        if (size != 0) {
            framer_.append({received_.data(), size});
            read_request();
        } else if (framer_.unfinished().empty()) {
            close();
        } else {  // A client that has only stopped sending can still be told what was wrong.
            handle(std::exchange(framer_, {}).unfinished());
        }
    }

    void handle(const std::string& request) {
        awaited_ = begin_exchange();
        handler_(request, [weak = weak_from_this(), number = awaited_](std::string text, bool keep_open) {
            if (const auto self = weak.lock(); self && self->awaited_ == number) {
                self->awaited_ = 0;
                self->send_reply(std::move(text) + '\n', keep_open);
            }
        });
    }

    const JsonServer::Handler& handler_;
    std::array<char, 4096> received_{};
    JsonFramer framer_;
    std::uint64_t awaited_ = 0;  // The request that has no reply yet.
};

}  // namespace

JsonServer::JsonServer(EventLoop& loop, Descriptor listener, Handler handler, const ServiceLimits& limits)
    : connections_(std::make_unique<ServiceConnections>(
          loop, std::move(listener),
          [handler = std::move(handler)](ServiceConnections& owner, Descriptor socket) {
              return std::make_shared<JsonConnection>(owner, std::move(socket), handler);
          },
          limits)) {}

JsonServer::~JsonServer() = default;

const ServiceCounters& JsonServer::counters() const noexcept {
    return connections_->counters();
}

}  // namespace xylem
