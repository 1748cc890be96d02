#pragma once

#include "drivers/stream/carrier.hpp"

// The carriers that run on top of another.
namespace xylem {

// Passes on whatever a layer does not override, and starts its handshake once the lower carrier is open.
class Layer : public Carrier {
public:
    explicit Layer(std::unique_ptr<Carrier> lower) noexcept : lower_(std::move(lower)) {}

    void open(Opened done) final {
        opened_ = std::move(done);
        lower_->open([this](const Outcome& outcome) {
            if (outcome) {
                run_handshake();
            } else {
                opened_(outcome);
            }
        });
    }
    Moved read(ByteSpan into) override { return lower_->read(into); }
    Moved write(ByteView bytes) override { return lower_->write(bytes); }
    void await_readable(Callback callback) override { lower_->await_readable(std::move(callback)); }
    void await_writable(Callback callback) override { lower_->await_writable(std::move(callback)); }
    void defer(Callback callback) final { lower_->defer(std::move(callback)); }

protected:
    // Ends, now or later, with succeed() or fail().
    virtual void run_handshake() = 0;
    void succeed() const { opened_({}); }
    void fail(std::string why) const { opened_(tl::make_unexpected(std::move(why))); }

    [[nodiscard]] Carrier& lower() const noexcept { return *lower_; }

private:
    std::unique_ptr<Carrier> lower_;
    Opened opened_;
};

std::unique_ptr<Carrier> add_socks(std::unique_ptr<Carrier> lower, const PeerUri& uri);
std::unique_ptr<Carrier> add_tls(std::unique_ptr<Carrier> lower, const PeerUri& uri, UriUse use,
                                 const TlsContext& context);
std::unique_ptr<Carrier> add_websocket(std::unique_ptr<Carrier> lower, const PeerUri& uri, UriUse use,
                                       EventLoop& loop);

}  // namespace xylem
