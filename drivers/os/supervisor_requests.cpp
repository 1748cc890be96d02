#include "drivers/os/supervisor_requests.hpp"

#include <sys/socket.h>

#include <array>
#include <cstring>

#include "common/failure.hpp"

namespace xylem {
namespace {

constexpr char done_mark = '+';
constexpr char failed_mark = '-';

struct alignas(cmsghdr) Enclosure {
    std::array<char, CMSG_SPACE(sizeof(int))> bytes{};
};

bool send_reply(int socket, char mark, std::string_view text, int descriptor, int flags) {
    std::string whole = mark + std::string(text);
    iovec part{whole.data(), whole.size()};
    Enclosure enclosure;
    msghdr message{.msg_iov = &part, .msg_iovlen = 1};
    if (descriptor >= 0) {
        message.msg_control = &enclosure;
        message.msg_controllen = sizeof enclosure;
        cmsghdr* header = CMSG_FIRSTHDR(&message);
        *header = {
            .cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
        std::memcpy(CMSG_DATA(header), &descriptor, sizeof descriptor);
    }
    const bool is_sent = TEMP_FAILURE_RETRY(sendmsg(socket, &message, flags | MSG_NOSIGNAL)) > 0;
    explicit_bzero(whole.data(), whole.size());
    return is_sent;
}

}  // namespace

tl::expected<SupervisorReply, std::string> SupervisorClient::ask(SupervisorRequest request,
                                                                 std::string_view subject) {
    const std::scoped_lock lock(mutex_);
    SupervisorReply reply{std::string(max_text, '\0')};
    char mark = 0;
    std::array<iovec, 2> parts{{{&mark, 1}, {reply.text.data(), max_text}}};
    Enclosure enclosure;
    msghdr message{.msg_iov = parts.data(),
                   .msg_iovlen = 2,
                   .msg_control = &enclosure,
                   .msg_controllen = sizeof enclosure};
    const ssize_t size = send_reply(socket_.get(), static_cast<char>(request), subject, -1, 0)
                             ? TEMP_FAILURE_RETRY(recvmsg(socket_.get(), &message, MSG_CMSG_CLOEXEC))
                             : -1;
    if (size <= 0) {
        return tl::make_unexpected("the supervisor does not answer");
    }
    reply.text.resize(size - 1);
    if (cmsghdr* header = CMSG_FIRSTHDR(&message)) {
        int descriptor = -1;
        std::memcpy(&descriptor, CMSG_DATA(header), sizeof descriptor);
        reply.descriptor = Descriptor(descriptor);
    }
    if (mark != done_mark || (message.msg_flags & MSG_CTRUNC) != 0) {
        return tl::make_unexpected(mark != done_mark ? reply.text : "too many files are open");
    }
    return reply;
}

SupervisorReply SupervisorClient::require(SupervisorRequest request, std::string_view subject) {
    auto reply = ask(request, subject);
    return reply ? std::move(*reply) : throw Failure(reply.error());
}

bool serve_request(const Descriptor& socket,
                   const std::function<SupervisorReply(SupervisorRequest, const std::string&)>& run) {
    std::string received(1 + SupervisorClient::max_text, '\0');
    const ssize_t size = recv(socket.get(), received.data(), received.size(), MSG_DONTWAIT);
    if (size <= 0) {
        return size < 0 && errno == EAGAIN;
    }
    try {
        const SupervisorReply reply =
            run(static_cast<SupervisorRequest>(received[0]), received.substr(1, size - 1));
        return send_reply(socket.get(), done_mark, reply.text, reply.descriptor.get(), MSG_DONTWAIT);
    } catch (const std::exception& failure) {
        return send_reply(socket.get(), failed_mark, failure.what(), -1, MSG_DONTWAIT);
    }
}

}  // namespace xylem
