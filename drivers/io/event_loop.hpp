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

// The little of Asio that streams need, without its headers. A Timer or a Watch never calls back once it is
// destroyed, so its owner can capture `this`.
namespace xylem {

using Callback = std::function<void()>;

// A thread that runs callbacks. Only post() and ask() are for other threads.
class EventLoop {
public:
    EventLoop();
    ~EventLoop();

    void start(const std::string& thread_name);
    // Waits for the thread. What is still posted never runs.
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

    // `never` cancels it.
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

}  // namespace xylem
