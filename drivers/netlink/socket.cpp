#include "drivers/netlink/socket.hpp"

#include <libmnl/libmnl.h>

#include <cerrno>

namespace xylem {

NetlinkSocket::NetlinkSocket(int protocol, unsigned groups) noexcept
    : socket_(mnl_socket_open2(protocol, SOCK_CLOEXEC | SOCK_NONBLOCK), mnl_socket_close) {
    if (!socket_ || mnl_socket_bind(socket_.get(), groups, MNL_SOCKET_AUTOPID) != 0) {
        open_error_ = errno;
    }
}

int NetlinkSocket::fd() const noexcept {
    return socket_ ? mnl_socket_get_fd(socket_.get()) : -1;
}

int NetlinkSocket::request(NetlinkRequest message, const OnReply& on_reply) {
    message.header()->nlmsg_seq = ++sequence_;
    int refusal = 0;
    const int send_error = send_batch(message.bytes(), [&](const NetlinkReply& reply) {
        if (reply.sequence() != sequence_) {
            return;
        }
        if (!reply.has_data()) {
            refusal = reply.error();
        } else if (on_reply) {
            on_reply(reply);
        }
    });
    return send_error != 0 ? send_error : refusal;
}

int NetlinkSocket::send_batch(ByteView requests, const OnReply& on_reply) {
    if (open_error_ != 0) {
        return open_error_;
    }
    if (mnl_socket_sendto(socket_.get(), requests.data(), requests.size()) < 0) {
        return errno;
    }
    // An empty socket means that the kernel has finished. After ENOBUFS, the replies that fitted still wait.
    alignas(nlmsghdr) std::array<std::uint8_t, 32768> buffer;
    for (ssize_t size = 0; (size = mnl_socket_recvfrom(socket_.get(), buffer.data(), buffer.size())) > 0 ||
                           (size < 0 && errno == ENOBUFS);) {
        int left = static_cast<int>(size);
        for (const auto* message = reinterpret_cast<const nlmsghdr*>(buffer.data());
             mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left)) {
            on_reply(NetlinkReply(message));
        }
    }
    return 0;
}

}  // namespace xylem
