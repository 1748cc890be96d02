#include "drivers/stream/carrier.hpp"

namespace xylem {
namespace {

class PipeCarrier final : public Carrier {
public:
    PipeCarrier(EventLoop& loop, std::shared_ptr<Pipe> pipe) : loop_(loop), pipe_(std::move(pipe)) {}
    PipeCarrier(const PipeCarrier&) = delete;
    PipeCarrier& operator=(const PipeCarrier&) = delete;
    ~PipeCarrier() override { pipe_->close("the stream has ended"); }

    void open(Opened done) override {
        opened_ = std::move(done);
        const Callback look = while_alive([this] { resume(); });
        pipe_->set_stream_wake([&loop = loop_, look] { loop.post(look); });
        loop_.post(look);
    }

    Moved read(ByteSpan into) override { return moved(pipe_->read(into)); }
    Moved write(ByteView bytes) override { return moved(pipe_->write(bytes)); }
    void await_readable(Callback callback) override { readable_ = std::move(callback); }
    void await_writable(Callback callback) override { writable_ = std::move(callback); }
    void defer(Callback callback) override { loop_.post(while_alive(std::move(callback))); }

private:
    [[nodiscard]] Callback while_alive(Callback callback) const {
        return [alive = std::weak_ptr(life_), callback = std::move(callback)] {
            if (!alive.expired()) {
                callback();
            }
        };
    }

    [[nodiscard]] Moved moved(std::size_t size) const {
        const auto ending = size == 0 ? pipe_->ending() : std::nullopt;
        return ending ? Moved(tl::make_unexpected(*ending)) : size;
    }

    // Those who wait find out by trying.
    void resume() {
        if (opened_ && (pipe_->lag() || pipe_->ending())) {
            std::exchange(opened_, {})(moved(0).map([](std::size_t) {}));
        }
        for (Callback* waiting : {&readable_, &writable_}) {
            if (*waiting) {
                std::exchange(*waiting, {})();
            }
        }
    }

    EventLoop& loop_;
    std::shared_ptr<Pipe> pipe_;
    std::shared_ptr<bool> life_ = std::make_shared<bool>();
    Opened opened_;
    Callback readable_;
    Callback writable_;
};

}  // namespace

std::unique_ptr<Carrier> make_carrier(EventLoop& loop, std::shared_ptr<Pipe> pipe) {
    return std::make_unique<PipeCarrier>(loop, std::move(pipe));
}

}  // namespace xylem
