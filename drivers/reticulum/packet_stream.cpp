#include "drivers/reticulum/packet_stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "drivers/io/socket.hpp"

namespace xylem::rns {
namespace {

// Also the most that one client can make the others wait for: some 200 announces.
constexpr std::size_t read_per_turn = 32 << 10;

// A UNIX socket refuses these, and needs none.
Descriptor tuned(Descriptor socket) {
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, 15);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 5);
    set_option(socket, IPPROTO_TCP, TCP_USER_TIMEOUT, static_cast<int>(PacketStream::stall_limit / 1ms));
    set_option(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, 64 << 10);
    return socket;
}

}  // namespace

PacketStream::PacketStream(Setup setup, Descriptor socket)
    : setup_(std::move(setup)),
      socket_(setup_.loop, tuned(std::move(socket))),
      stall_(setup_.loop, [this] { end("the other end has stopped reading"); }),
      deframer_(setup_.config->kiss_framing ? kiss : hdlc,
                1 + setup_.config->mtu() + setup_.config->code_size()),
      line_(setup_.owner.attach(*this, setup_.config, setup_.client, setup_.client.empty())) {
    socket_.await_readable([this] { read_socket(); });
}

PacketStream::~PacketStream() {
    ::send(socket_.fd(), unsent_.data() + written_, unsent_.size() - written_, MSG_NOSIGNAL);
    setup_.owner.unsent_bytes -= unsent_.size();
    setup_.owner.detach(line_);
}

void PacketStream::end(const std::string& reason) {
    if (const auto ended = std::exchange(setup_.ended, {})) {
        ended(reason);
    }
}

// Those who do not read must not take the room of one who does.
std::size_t PacketStream::unsent_limit() const noexcept {
    const std::size_t of_all = setup_.owner.unsent_bytes;
    return of_all < max_unsent_in_all * (is_stalled_ ? 1 : 2) ? max_unsent : assured_unsent;
}

bool PacketStream::send(ByteView packet) {
    const std::size_t before = unsent_.size();
    if (before >= unsent_limit()) {
        return false;
    }
    if (setup_.config->kiss_framing) {
        kiss.put(unsent_, 0, packet);
    } else {
        hdlc.put(unsent_, packet);
    }
    setup_.owner.unsent_bytes += unsent_.size() - before;
    if (before == 0) {  // Whatever else this turn brings shares the system call.
        socket_.defer([this] { flush(); });
    }
    return true;
}

void PacketStream::flush() {
    const ssize_t size =
        ::send(socket_.fd(), unsent_.data() + written_, unsent_.size() - written_, MSG_NOSIGNAL);
    if (size < 0 && errno != EAGAIN && errno != EINTR) {
        return end(error_text(errno));
    }
    written_ += std::max<ssize_t>(size, 0);
    if (2 * written_ >= unsent_.size()) {
        setup_.owner.unsent_bytes -= written_;
        unsent_ = to_bytes(ByteView(unsent_).subspan(std::exchange(written_, 0)));
    }
    if (size > 0 && std::exchange(is_stalled_, false)) {
        stall_.set(never);
    }
    if (!unsent_.empty()) {
        is_stalled_ = true;
        stall_.set_by(Clock::now() + stall_limit);
        socket_.await_writable([this] { flush(); });
    }
}

void PacketStream::read_socket() {
    std::array<std::uint8_t, read_per_turn> bytes;
    const ssize_t size = recv(socket_.fd(), bytes.data(), bytes.size(), 0);
    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR)) {
        return end(size == 0 ? "the other end closed the connection" : error_text(errno));
    }
    setup_.framing_errors +=
        deframer_.feed(ByteView(bytes).first(std::max<ssize_t>(size, 0)), [this](ByteView frame) {
            if (!setup_.config->kiss_framing || (frame[0] & 0x0f) == 0) {
                setup_.owner.receive(line_, frame.subspan(setup_.config->kiss_framing ? 1 : 0));
            }
        });
    socket_.await_readable([this] { read_socket(); });
}

}  // namespace xylem::rns
