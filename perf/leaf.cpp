#include "perf/leaf.hpp"

#include <arpa/inet.h>
#include <netinet/tcp.h>

#include "common/failure.hpp"
#include "controlplane/noise/handshake.hpp"
#include "drivers/io/socket.hpp"

namespace xylem {
namespace {

constexpr LinkId only_link = 1;

// So that it does not become the root.
SecretKey seed_of_a_high_key(Random& random) {
    while (true) {
        if (const auto seed = random.array<32>(); Identity(seed).key()[0] >= 0xf0) {
            return seed;
        }
    }
}

Descriptor dial(const std::string& ipv4, std::uint16_t port) {
    sockaddr_in address{.sin_family = AF_INET, .sin_port = htons(port)};
    if (inet_pton(AF_INET, ipv4.c_str(), &address.sin_addr) != 1) {
        throw Failure(ipv4 + " is not an IPv4 address");
    }
    Descriptor stream(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const int on = 1;
    if (connect(stream.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
        setsockopt(stream.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0) {
        fail_with_errno("cannot connect to " + ipv4);
    }
    return stream;
}

std::size_t moved(ssize_t result) {
    if (result == 0 || (result < 0 && errno != EAGAIN)) {
        throw Failure("the router closed the link");
    }
    return static_cast<std::size_t>(std::max<ssize_t>(result, 0));
}

}  // namespace

Leaf::Leaf(const std::string& ipv4, std::uint16_t port, std::uint16_t lane_port)
    : identity_(seed_of_a_high_key(random_)),
      socket_(dial(ipv4, port)),
      link_(identity_, {.dialer = true, .as_stock = lane_port == 0}, random_, now_),
      router_(identity_, random_, {.core = {.lane_port = lane_port}}, now_) {}

pollfd Leaf::awaited() const noexcept {
    return {socket_.get(), static_cast<short>(POLLIN | (unsent() != 0 ? POLLOUT : 0))};
}

void Leaf::take_frames(const std::function<void(ByteView)>& on_traffic) {
    while (const auto output = link_.poll(now_)) {
        if (const auto* opened = std::get_if<LinkOpened>(&*output)) {
            router_.handle(LinkUp{.link = only_link,
                                  .key = opened->key,
                                  .sealed = opened->is_sealed,
                                  .psk = psk_of(""),
                                  .local = local_endpoint(socket_.get()),
                                  .remote = remote_endpoint(socket_.get())});
        } else if (const auto& frame = std::get<Frame>(*output); frame.type == FrameType::traffic) {
            on_traffic(frame.body);
        } else {
            router_.handle(LinkFrame{only_link, frame.type, to_bytes(frame.body)});
        }
    }
}

void Leaf::step(const std::function<void(ByteView)>& on_traffic) {
    now_ = Clock::now();
    router_.set_time(now_, std::chrono::system_clock::now());
    for (std::size_t size = 1; size != 0;) {
        const ByteSpan space = link_.input_space();
        size = moved(recv(socket_.get(), space.data(), space.size(), MSG_DONTWAIT));
        link_.handle_read(size);
        take_frames(on_traffic);
    }
    router_.handle_timeout();
    while (const auto output = router_.poll()) {
        if (const auto* frame = std::get_if<SendOnLink>(&*output)) {
            link_.send(frame->type, frame->body, now_);
        } else if (const auto* lane = std::get_if<PublishLane>(&*output)) {
            lane_ = lane->entry;
        }
    }
    link_.handle_timeout(now_);
    if (unsent() != 0) {
        const ByteView output = link_.output();
        link_.handle_written(
            moved(::send(socket_.get(), output.data(), output.size(), MSG_DONTWAIT | MSG_NOSIGNAL)), now_);
    }
    if (link_.failure()) {
        throw Failure(link_.failure()->reason);
    }
}

}  // namespace xylem
