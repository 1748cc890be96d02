#include "common/wire/codec.hpp"
#include "drivers/io/socket.hpp"
#include "drivers/stream/layers.hpp"

// A SOCKS5 client: CONNECT from RFC 1928, credentials from RFC 1929.
namespace xylem {
namespace {

constexpr std::uint8_t socks_version = 5;
constexpr std::uint8_t credentials_version = 1;
constexpr std::uint8_t method_none = 0;
constexpr std::uint8_t method_credentials = 2;
constexpr std::uint8_t command_connect = 1;
constexpr std::uint8_t address_v4 = 1;
constexpr std::uint8_t address_name = 3;
constexpr std::uint8_t address_v6 = 4;

constexpr const char* not_socks = "the proxy does not speak SOCKS5";

std::string describe_refusal(std::uint8_t code) {
    constexpr std::array reasons{"general failure",  "not allowed by its rules", "network unreachable",
                                 "host unreachable", "connection refused",       "timed out",
                                 "CONNECT unknown",  "address type unknown"};
    return std::string("the proxy cannot reach the peer: ") + reasons[code <= reasons.size() ? code - 1 : 0];
}

WireWriter& put_counted(WireWriter& writer, std::string_view text) {
    return writer.be<std::uint8_t>(static_cast<std::uint8_t>(text.size())).bytes(bytes_of(text));
}

class SocksCarrier final : public Layer {
public:
    SocksCarrier(std::unique_ptr<Carrier> lower, const PeerUri& uri) : Layer(std::move(lower)), uri_(uri) {}

private:
    using Step = void (SocksCarrier::*)();

    void run_handshake() override {
        exchange(uri_.socks_user.empty() ? Bytes{socks_version, 1, method_none}
                                         : Bytes{socks_version, 2, method_none, method_credentials},
                 2, &SocksCarrier::take_method);
    }

    void take_method() {
        if (reply_[0] != socks_version) {
            fail(not_socks);
        } else if (reply_[1] == method_none) {
            connect();
        } else if (reply_[1] == method_credentials && !uri_.socks_user.empty()) {
            WireWriter request;
            put_counted(request.be<std::uint8_t>(credentials_version), uri_.socks_user);
            exchange(put_counted(request, uri_.socks_password).take(), 2, &SocksCarrier::take_verdict);
        } else {
            fail(uri_.socks_user.empty() ? "the proxy wants credentials; write socks://user:password@proxy..."
                                         : "the proxy does not take a user name and password");
        }
    }

    void take_verdict() {
        if (reply_[1] == 0) {
            connect();
        } else {
            fail("the proxy refused the user name or password");
        }
    }

    void connect() {
        WireWriter request;
        request.bytes(Bytes{socks_version, command_connect, 0});
        if (const auto address = parse_ip_literal(uri_.socks_target.host)) {
            request.be<std::uint8_t>(address->is_v4() ? address_v4 : address_v6).bytes(address->wire());
        } else {
            put_counted(request.be<std::uint8_t>(address_name), uri_.socks_target.host);
        }
        // The fifth byte starts the proxy's own address, and is its length if it is a name.
        exchange(request.be<std::uint16_t>(uri_.socks_target.port).take(), 5, &SocksCarrier::take_reply);
    }

    void take_reply() {
        const std::uint8_t kind = reply_[3];
        if (reply_[0] == socks_version && reply_[1] != 0) {
            fail(describe_refusal(reply_[1]));
        } else if (reply_[0] == socks_version &&
                   (kind == address_v4 || kind == address_v6 || kind == address_name)) {
            const std::size_t address_left = kind == address_v4 ? 3 : kind == address_v6 ? 15 : reply_[4];
            exchange({}, address_left + sizeof(std::uint16_t), &SocksCarrier::take_address);
        } else {
            fail(not_socks);
        }
    }

    void take_address() { succeed(); }

    // Reads no more than the reply, since the peer's bytes follow it.
    void exchange(Bytes request, std::size_t reply_size, Step next) {
        request_ = std::move(request);
        reply_.resize(reply_size);
        unread_ = reply_;
        next_ = next;
        write_request();
    }

    void write_request() {
        const Moved size = request_.empty() ? 0 : lower().write(request_);
        if (!size) {
            return fail_with(size.error());
        }
        request_.erase(request_.begin(), request_.begin() + static_cast<std::ptrdiff_t>(*size));
        if (request_.empty()) {
            read_reply();
        } else {
            lower().await_writable([this] { write_request(); });
        }
    }

    void read_reply() {
        const Moved size = lower().read(unread_);
        if (!size) {
            return fail_with(size.error());
        }
        unread_ = unread_.subspan(*size);
        if (unread_.empty()) {
            (this->*next_)();
        } else {
            lower().await_readable([this] { read_reply(); });
        }
    }

    void fail_with(const std::string& error) {
        fail(error == closed_by_peer ? "the proxy closed the connection" : "SOCKS: " + error);
    }

    const PeerUri& uri_;
    Bytes request_;
    Bytes reply_;
    ByteSpan unread_;
    Step next_ = nullptr;
};

}  // namespace

std::unique_ptr<Carrier> add_socks(std::unique_ptr<Carrier> lower, const PeerUri& uri) {
    return std::make_unique<SocksCarrier>(std::move(lower), uri);
}

}  // namespace xylem
