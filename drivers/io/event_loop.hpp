#pragma once

#include <functional>
#include <future>
#include <memory>
#include <thread>

#include "common/descriptor.hpp"
#include "common/time.hpp"

namespace boost::asio {
class io_context;
}

// The little of Asio that xylem needs, without its headers. A Timer, a Watch or a SignalWatch never calls
// back once it is destroyed, so its owner can capture `this`.
namespace xylem {

using Callback = std::function<void()>;

// Runs callbacks, all on one thread. Only post() and ask() are for other threads.
class EventLoop {
public:
    EventLoop();
    ~EventLoop();

    // Until stop(): on the calling thread, or on a new one.
    void run();
    void start(const std::string& thread_name);
    // Waits for the thread of start(), which must not be the caller. What is still posted never runs.
    void stop();

    void post(Callback callback);

    // Runs `question` on the thread, and waits for the result.
    template <typename Question>
    auto ask(Question question) {
        const auto task = std::make_shared<std::packaged_task<decltype(question())()>>(std::move(question));
        auto answer = task->get_future();
        post([task] { (*task)(); });
        return answer.get();
    }

    [[nodiscard]] boost::asio::io_context& context() const noexcept { return *context_; }

private:
    std::unique_ptr<boost::asio::io_context> context_;
    std::thread thread_;
};

class Timer {
public:
    Timer(EventLoop& loop, Callback on_expiry);
    Timer(const Timer&) = delete;
    Timer& operator=(const Timer&) = delete;
    ~Timer();

    // `never` cancels it. Setting the same time again costs nothing.
    void set(Instant when);
    // Does nothing if it is set to expire by then anyway, which makes it cheap to call often.
    void set_by(Instant when) {
        if (when < when_) {
            set(when);
        }
    }

private:
    struct State;
    std::shared_ptr<State> state_;
    Instant when_ = never;
};

// Owns a non-blocking descriptor. Each wait calls back once, also for an error or a hang-up.
class Watch {
public:
    Watch(EventLoop& loop, Descriptor descriptor);
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    void await_readable(Callback callback);
    void await_writable(Callback callback);
    // Calls back after what else is ready has had its turn.
    void defer(Callback callback);

    [[nodiscard]] int fd() const noexcept { return fd_; }
    Descriptor release();

private:
    struct State;
    std::shared_ptr<State> state_;
    int fd_;
};

// Catches a signal for as long as it lives, and calls back from the loop each time that it came.
class SignalWatch {
public:
    SignalWatch(EventLoop& loop, int signal, Callback on_signal);
    SignalWatch(const SignalWatch&) = delete;
    SignalWatch& operator=(const SignalWatch&) = delete;

private:
    struct State;
    std::shared_ptr<State> state_;
};

}  // namespace xylem
