#pragma once

#include <functional>
#include <memory>

#include "drivers/netlink/message.hpp"

struct mnl_socket;

namespace xylem {

// It never blocks: the kernel replies inside our own system calls. Each int that it gives is an errno, or 0.
class NetlinkSocket {
public:
    using OnReply = std::function<void(const NetlinkReply&)>;

    // `protocol` is such as NETLINK_ROUTE, and `groups` a mask of the notifications to receive.
    explicit NetlinkSocket(int protocol, unsigned groups = 0) noexcept;

    // If it could not be opened, every request fails with this too.
    [[nodiscard]] int open_error() const noexcept { return open_error_; }
    [[nodiscard]] int fd() const noexcept;

    // `on_reply` gets each reply that has data.
    int request(NetlinkRequest message, const OnReply& on_reply = {});
    // Sends requests back to back. `on_reply` gets all that comes back, so the result is only the sending's.
    int send_batch(ByteView requests, const OnReply& on_reply);

private:
    std::unique_ptr<mnl_socket, int (*)(mnl_socket*)> socket_;
    int open_error_ = 0;
    std::uint32_t sequence_ = 0;
};

}  // namespace xylem
