#pragma once

#include <functional>
#include <mutex>
#include <utility>

#include "common/bytes.hpp"
#include "common/time.hpp"

namespace xylem {

// A byte stream between two threads: a peering's stream on one, and on the other the Reticulum link that
// carries it. It holds very little on the way out, so that the queue forms in front of it.
//
// Each side gives a function that is called, on any thread and under the lock, when it has something to do.
class Pipe {
public:
    static constexpr std::size_t max_outbound = 425;  // One packet.
    static constexpr std::size_t max_inbound = 256 << 10;

    using Wake = std::function<void()>;

    // For the stream's side. These two give the bytes moved.
    void set_stream_wake(Wake wake) {
        const std::scoped_lock lock(mutex_);
        wake_stream_ = std::move(wake);
    }
    std::size_t write(ByteView bytes) {
        const std::scoped_lock lock(mutex_);
        const std::size_t size = outbound_.empty() ? std::min(bytes.size(), max_outbound) : 0;
        append(outbound_, bytes.first(size));
        call(wake_link_, size != 0);
        return size;
    }
    std::size_t read(ByteSpan into) {
        const std::scoped_lock lock(mutex_);
        const Bytes taken = take(inbound_, into.size());
        put_bytes(into.data(), taken);
        return taken.size();
    }
    // How long a full packet and its answer take. Empty until the link is up.
    [[nodiscard]] std::optional<Duration> lag() const {
        const std::scoped_lock lock(mutex_);
        return lag_;
    }

    // For the link's side.
    void open(Duration lag, Wake wake) {
        const std::scoped_lock lock(mutex_);
        lag_ = std::max<Duration>(lag, 1ms);
        wake_link_ = std::move(wake);
        call(wake_stream_);
    }
    Bytes take_outbound(std::size_t most) {
        const std::scoped_lock lock(mutex_);
        call(wake_stream_, !outbound_.empty());
        return take(outbound_, most);
    }
    bool put_inbound(ByteView bytes) {
        const std::scoped_lock lock(mutex_);
        append(inbound_, bytes);
        call(wake_stream_);
        return inbound_.size() <= max_inbound;
    }

    // For both. The first reason stays.
    void close(const std::string& reason) {
        const std::scoped_lock lock(mutex_);
        ending_ = ending_.value_or(reason);
        call(std::exchange(wake_link_, {}));
        call(std::exchange(wake_stream_, {}));
    }
    [[nodiscard]] std::optional<std::string> ending() const {
        const std::scoped_lock lock(mutex_);
        return ending_;
    }

private:
    static void call(const Wake& wake, bool is_due = true) {
        if (wake && is_due) {
            wake();
        }
    }
    static Bytes take(Bytes& from, std::size_t most) {
        Bytes taken = to_bytes(ByteView(from).first(std::min(most, from.size())));
        from.erase(from.begin(), from.begin() + std::ssize(taken));
        return taken;
    }

    mutable std::mutex mutex_;
    Bytes outbound_;
    Bytes inbound_;
    std::optional<Duration> lag_;
    std::optional<std::string> ending_;
    Wake wake_stream_;
    Wake wake_link_;
};

}  // namespace xylem
