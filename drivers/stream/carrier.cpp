#include "drivers/stream/carrier.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "drivers/io/socket.hpp"
#include "drivers/stream/layers.hpp"

namespace xylem {
namespace {

// What the kernel has not sent can be neither passed nor scheduled, so it should hold little of it.
constexpr int unsent_limit = 16 << 10;

class SocketCarrier final : public Carrier {
public:
    SocketCarrier(EventLoop& loop, Descriptor socket) : watch_(loop, std::move(socket)) {}

    void open(Opened done) override { done({}); }

    Moved read(ByteSpan into) override {
        const ssize_t size = ::recv(watch_.fd(), into.data(), into.size(), 0);
        return size == 0 ? tl::make_unexpected(closed_by_peer) : result_of(size);
    }
    Moved write(ByteView bytes) override {
        // Without MSG_EOR, TCP tops its last buffer up to 64 KiB whatever the limit on unsent data.
        return result_of(::send(watch_.fd(), bytes.data(), bytes.size(), MSG_NOSIGNAL | MSG_EOR));
    }

    void await_readable(Callback callback) override { watch_.await_readable(std::move(callback)); }
    void await_writable(Callback callback) override { watch_.await_writable(std::move(callback)); }
    void defer(Callback callback) override { watch_.defer(std::move(callback)); }

private:
    static Moved result_of(ssize_t size) {
        if (size >= 0 || errno == EAGAIN || errno == EINTR) {
            return static_cast<std::size_t>(std::max<ssize_t>(size, 0));
        }
        return tl::make_unexpected(errno == ECONNRESET || errno == EPIPE ? closed_by_peer
                                                                         : error_text(errno));
    }

    Watch watch_;
};

}  // namespace

std::unique_ptr<Carrier> make_carrier(EventLoop& loop, Descriptor socket, const PeerUri& uri, UriUse use,
                                      const TlsContext& tls) {
    if (uri.scheme != Scheme::unix_socket) {
        set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
        set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, unsent_limit);
    }
    std::unique_ptr<Carrier> carrier = std::make_unique<SocketCarrier>(loop, std::move(socket));
    if (uri.is_socks()) {
        carrier = add_socks(std::move(carrier), uri);
    }
    if (uri.scheme == Scheme::tls || uri.scheme == Scheme::sockstls || uri.scheme == Scheme::wss) {
        carrier = add_tls(std::move(carrier), uri, use, tls);
    }
    if (uri.scheme == Scheme::ws || uri.scheme == Scheme::wss) {
        carrier = add_websocket(std::move(carrier), uri, use, loop);
    }
    return carrier;
}

}  // namespace xylem
