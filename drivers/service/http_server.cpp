#include "drivers/service/http_server.hpp"

#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/read_size.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>
#include <boost/beast/http/write.hpp>

#include <sstream>

#include "drivers/service/connections.hpp"

namespace xylem {
namespace {

namespace http = boost::beast::http;

class HttpConnection final : public ServiceConnection {
public:
    HttpConnection(ServiceConnections& owner, Descriptor socket, const HttpServer::Handler& handler)
        : ServiceConnection(owner, std::move(socket)), handler_(handler), received_(limits().max_request) {}

private:
    void read_request() override {
        parser_.emplace().header_limit(static_cast<std::uint32_t>(limits().max_request));
        parse();
    }

    void handle_received(std::size_t size) override {
        if (size == 0) {
            return give_up();
        }
        received_.commit(size);
        parse();
    }

    void parse() {
        boost::system::error_code error;
        received_.consume(parser_->put(received_.data(), error));
        const std::size_t room = boost::beast::read_size(received_, limits().max_request);
        if (!error) {
            begin_exchange();
            answer(parser_->get());
        } else if (error == http::error::need_more && room != 0) {
            receive({static_cast<char*>(received_.prepare(room).data()), room});
        } else {
            give_up();
        }
    }

    void give_up() {
        if (received_.size() != 0) {
            close_on_bad_request();
        } else {
            close();
        }
    }

    HttpPage page_at(std::string_view path) const {
        try {
            return handler_(path).value_or(
                HttpPage{"text/plain", "There is no such page.\n", HttpStatus::not_found});
        } catch (const std::exception& failure) {
            return {"text/plain", std::string(failure.what()) + '\n', HttpStatus::failed};
        }
    }

    void answer(const http::request<http::empty_body>& request) {
        const bool head = request.method() == http::verb::head;
        const std::string_view target(request.target().data(), request.target().size());
        HttpPage page{.content_type = "text/plain"};
        http::response<http::empty_body> response(http::status::ok, request.version());
        if (!head && request.method() != http::verb::get) {
            response.result(http::status::method_not_allowed);
            response.set(http::field::allow, "GET, HEAD");
        } else {
            page = page_at(target.substr(0, target.find('?')));
            response.result(static_cast<unsigned>(page.status));
        }
        response.set(http::field::content_type, page.content_type);
        response.content_length(page.body.size());
        response.keep_alive(request.keep_alive() && parser_->is_done());  // A body is never read.
        std::ostringstream header;
        header << response.base();
        send_reply(head ? header.str() : header.str() + std::move(page.body), response.keep_alive());
    }

    const HttpServer::Handler& handler_;
    boost::beast::flat_buffer received_;
    std::optional<http::request_parser<http::empty_body>> parser_;
};

}  // namespace

HttpServer::HttpServer(EventLoop& loop, Descriptor listener, Handler handler, const ServiceLimits& limits)
    : connections_(std::make_unique<ServiceConnections>(
          loop, std::move(listener),
          [handler = std::move(handler)](ServiceConnections& owner, Descriptor socket) {
              return std::make_shared<HttpConnection>(owner, std::move(socket), handler);
          },
          limits)) {}

HttpServer::~HttpServer() = default;

const ServiceCounters& HttpServer::counters() const noexcept {
    return connections_->counters();
}

}  // namespace xylem
