#include "controlplane/reticulum/core/peering.hpp"

namespace xylem::rns {
namespace {

constexpr std::uint16_t stream_message = 0x7801;  // Version 1.
// The peer has a say in the lag, and the router's timers follow it.
constexpr Duration greatest_lag = 30s;

void pump(Link& link, Pipe& pipe) {
    while (link.is_open() && link.channel().has_room()) {
        const Bytes bytes = pipe.take_outbound(link.channel().max_body());
        if (bytes.empty()) {
            break;
        }
        link.channel().send(stream_message, bytes);
    }
    if (const auto reason = pipe.ending()) {
        link.close(*reason);
    }
}

class Peering final : public LinkUser {
public:
    Peering(Stack& stack, std::shared_ptr<Pipe> pipe, Post post, std::function<void()> on_open)
        : stack_(stack), pipe_(std::move(pipe)), post_(std::move(post)), on_open_(std::move(on_open)) {}

    void opened(Link& link) override {
        const auto resume = [&stack = stack_, id = link.id(), self = this, weak = std::weak_ptr(pipe_)] {
            // A stranger can open a new link under the id of a closed one.
            const auto pipe = weak.lock();
            if (Link* alive = stack.use_link(id); alive != nullptr && pipe && alive->user.get() == self) {
                pump(*alive, *pipe);
            }
        };
        pipe_->open(std::min(link.exchange_time(), greatest_lag), [post = post_, resume] { post(resume); });
        if (on_open_) {
            on_open_();
        }
        pump(link, *pipe_);
    }

    void closed(const std::string& reason) override { pipe_->close(reason); }
    void channel_has_room(Link& link) override { pump(link, *pipe_); }

    void got_message(Link& link, const Channel::Message& message) override {
        if (message.type != stream_message) {
            link.close("the peer speaks another version of rns:// peerings");
        } else if (!pipe_->put_inbound(message.body)) {
            link.close("the peer sends faster than we read");
        }
    }

private:
    Stack& stack_;
    std::shared_ptr<Pipe> pipe_;
    Post post_;
    std::function<void()> on_open_;
};

}  // namespace

std::unique_ptr<LinkUser> make_peering(Stack& stack, std::shared_ptr<Pipe> pipe, Post post,
                                       std::function<void()> on_open) {
    return std::make_unique<Peering>(stack, std::move(pipe), std::move(post), std::move(on_open));
}

}  // namespace xylem::rns
