#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/write.hpp>
#include <boost/beast/websocket/stream.hpp>
#include <fnmatch.h>

#include "drivers/stream/carrier_stream.hpp"
#include "drivers/stream/layers.hpp"

namespace xylem {
namespace {

namespace beast = boost::beast;
namespace http = beast::http;
namespace websocket = beast::websocket;

using Request = http::request<http::empty_body>;

constexpr const char* subprotocol = "ygg-ws";
constexpr const char* product = "xylem";
constexpr std::size_t chunk_size = 16 << 10;

bool offers_subprotocol(const Request& request) {
    const auto [first, last] = request.equal_range(http::field::sec_websocket_protocol);
    return std::any_of(first, last,
                       [](const auto& field) { return http::token_list(field.value()).exists(subprotocol); });
}

// Only browsers send an origin. Without this check any web page could make its visitors dial us.
bool origin_is_allowed(const Request& request, const std::vector<std::string>& patterns) {
    const std::string origin(request[http::field::origin]);
    const std::size_t mark = origin.find("://");
    const std::string host = mark == std::string::npos ? origin : origin.substr(mark + 3);
    return origin.empty() || beast::iequals(host, request[http::field::host]) ||
           std::ranges::any_of(patterns, [&](const std::string& pattern) {
               const bool whole = pattern.find("://") != std::string::npos;
               return fnmatch(pattern.c_str(), (whole ? origin : host).c_str(), FNM_CASEFOLD) == 0;
           });
}

class WebSocketCarrier final : public Layer {
public:
    WebSocketCarrier(std::unique_ptr<Carrier> carrier, const PeerUri& uri, UriUse use, EventLoop& loop)
        : Layer(std::move(carrier)), uri_(uri), use_(use), shared_(std::make_shared<Shared>(loop, lower())) {
        auto& socket = shared_->socket;
        socket.binary(true);
        socket.auto_fragment(false);
        socket.write_buffer_bytes(chunk_size);
        socket.read_message_max(0);  // Messages are read in pieces, so their size costs nothing.
    }

    ~WebSocketCarrier() override {
        shared_->abandoned = true;
        shared_->socket.next_layer().detach();
    }

    Moved read(ByteSpan into) override {
        if (unread_.empty() && !error_.empty()) {
            return tl::make_unexpected(error_);
        }
        const std::size_t size = std::min(into.size(), unread_.size());
        put_bytes(into.data(), unread_.first(size));
        unread_ = unread_.subspan(size);
        return size;
    }

    Moved write(ByteView bytes) override {
        if (!error_.empty()) {
            return tl::make_unexpected(error_);
        }
        if (!shared_->outgoing.empty()) {
            return 0;
        }
        shared_->outgoing = to_bytes(bytes);
        shared_->socket.async_write(boost::asio::const_buffer(shared_->outgoing.data(), bytes.size()),
                                    then([this](std::size_t) {
                                        shared_->outgoing = Bytes();
                                        if (on_writable_) {
                                            std::exchange(on_writable_, {})();
                                        }
                                    }));
        return bytes.size();
    }

    void await_readable(Callback callback) override {
        if (!unread_.empty() || !error_.empty()) {
            return defer(std::move(callback));
        }
        shared_->socket.async_read_some(boost::asio::buffer(shared_->incoming),
                                        then([this, callback = std::move(callback)](std::size_t size) {
                                            unread_ = ByteView(shared_->incoming).first(size);
                                            callback();
                                        }));
    }

    void await_writable(Callback callback) override {
        if (shared_->outgoing.empty()) {
            return defer(std::move(callback));
        }
        on_writable_ = std::move(callback);
    }

private:
    // What Beast's operations touch. They may end after the carrier has gone.
    struct Shared {
        Shared(EventLoop& loop, Carrier& carrier) : socket(loop, carrier) {}

        websocket::stream<CarrierStream, false> socket;
        beast::flat_buffer request_bytes;
        Request request;
        websocket::response_type response;
        std::array<std::uint8_t, chunk_size> incoming{};
        Bytes outgoing;
        bool abandoned = false;
    };

    // The one handler type for all operations, which keeps Beast's compile time down.
    struct Handler {
        void operator()(beast::error_code error, std::size_t size = 0) const {
            if (!shared->abandoned) {
                carrier->note(error);
                next(size);
            }
        }

        std::shared_ptr<Shared> shared;
        WebSocketCarrier* carrier;
        std::function<void(std::size_t)> next;
    };

    Handler then(std::function<void(std::size_t)> next) { return {shared_, this, std::move(next)}; }

    void note(beast::error_code error) {
        if (error && error_.empty()) {
            const std::string& below = shared_->socket.next_layer().error();
            error_ = !below.empty()                      ? below
                     : error == websocket::error::closed ? closed_by_peer
                                                         : "WebSocket: " + error.message();
        }
    }

    void run_handshake() override {
        if (use_ == UriUse::listen) {
            http::async_read(shared_->socket.next_layer(), shared_->request_bytes, shared_->request,
                             then([this](std::size_t) {
                                 if (error_.empty()) {
                                     answer();
                                 } else {
                                     conclude();
                                 }
                             }));
            return;
        }
        shared_->socket.set_option(websocket::stream_base::decorator([](websocket::request_type& request) {
            request.set(http::field::sec_websocket_protocol, subprotocol);
            request.set(http::field::user_agent, product);
        }));
        // The query stays here: it holds the password.
        shared_->socket.async_handshake(shared_->response, format_host_port(uri_.address), uri_.path,
                                        then([this](std::size_t) { check_response(); }));
    }

    void check_response() {
        const auto& response = shared_->response;
        if (response.result() != http::status::switching_protocols && response.begin() != response.end()) {
            error_ = "the server answered with HTTP status " + std::to_string(response.result_int()) +
                     "; check the URI's path";
        } else if (error_.empty() && response[http::field::sec_websocket_protocol] != subprotocol) {
            error_ = "the server does not speak the WebSocket subprotocol ygg-ws";
        }
        conclude();
    }

    void answer() {
        const Request& request = shared_->request;
        const auto path = request.target().substr(0, request.target().find('?'));
        if (path == "/health" || path == "/healthz") {
            reply(http::status::ok, "");
        } else if (!websocket::is_upgrade(request) || !offers_subprotocol(request)) {
            reply(http::status::bad_request,
                  "the request is not for a WebSocket with the subprotocol ygg-ws");
        } else if (!origin_is_allowed(request, uri_.origins)) {
            reply(http::status::forbidden, "the browser's origin is not allowed by ?origin=");
        } else {
            shared_->socket.set_option(
                websocket::stream_base::decorator([](websocket::response_type& response) {
                    response.set(http::field::sec_websocket_protocol, subprotocol);
                    response.set(http::field::server, product);
                }));
            shared_->socket.async_accept(request, then([this](std::size_t) { conclude(); }));
        }
    }

    void reply(http::status status, const std::string& refusal) {
        auto& response = shared_->response;
        response.result(status);
        response.keep_alive(false);
        response.set(http::field::content_type, "text/plain");
        response.body() = refusal.empty() ? "OK" : refusal;
        response.prepare_payload();
        http::async_write(shared_->socket.next_layer(), response,
                          then([this, refusal](std::size_t) { fail(refusal); }));
    }

    void conclude() {
        shared_->request_bytes = {};
        shared_->request = {};
        shared_->response = {};
        if (error_.empty()) {
            succeed();
        } else {
            fail(error_);
        }
    }

    const PeerUri& uri_;
    UriUse use_;
    std::shared_ptr<Shared> shared_;
    ByteView unread_;
    Callback on_writable_;
    std::string error_;
};

}  // namespace

std::unique_ptr<Carrier> add_websocket(std::unique_ptr<Carrier> lower, const PeerUri& uri, UriUse use,
                                       EventLoop& loop) {
    return std::make_unique<WebSocketCarrier>(std::move(lower), uri, use, loop);
}

}  // namespace xylem
