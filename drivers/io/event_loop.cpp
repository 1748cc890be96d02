#include "drivers/io/event_loop.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <pthread.h>

#include "common/failure.hpp"

namespace xylem {

namespace asio = boost::asio;
using Executor = asio::io_context::executor_type;
using boost::system::error_code;

EventLoop::EventLoop() : context_(std::make_unique<asio::io_context>(1)) {
    // The first timer makes Asio open its own descriptors. Later there may be none to spare.
    const Timer first(*this, {});
}

EventLoop::~EventLoop() {
    stop();
}

void EventLoop::run() {
    const auto work = asio::make_work_guard(*context_);
    context_->run();
}

void EventLoop::start(const std::string& thread_name) {
    thread_ = std::thread([this] { run(); });
    pthread_setname_np(thread_.native_handle(), thread_name.c_str());
}

void EventLoop::stop() {
    context_->stop();
    if (thread_.joinable()) {
        thread_.join();
    }
}

void EventLoop::post(Callback callback) {
    asio::post(*context_, std::move(callback));
}

struct Timer::State {
    State(EventLoop& loop, Callback callback) : timer(loop.context()), on_expiry(std::move(callback)) {}

    asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor> timer;
    Callback on_expiry;
    std::uint64_t setting = 0;  // Cancelling does not reach a wait that has just ended.
};

Timer::Timer(EventLoop& loop, Callback on_expiry)
    : state_(std::make_shared<State>(loop, std::move(on_expiry))) {}

Timer::~Timer() {
    set(never);
}

void Timer::set(Instant when) {
    if (std::exchange(when_, when) == when) {
        return;
    }
    ++state_->setting;
    state_->timer.expires_at(when);
    if (when != never) {
        state_->timer.async_wait([this, state = state_, setting = state_->setting](error_code) {
            if (state->setting == setting) {
                when_ = never;
                state->on_expiry();
            }
        });
    }
}

struct Watch::State {
    explicit State(EventLoop& loop) : descriptor(loop.context()) {}

    static auto while_open(std::shared_ptr<State> state, Callback callback) {
        return [state = std::move(state), callback = std::move(callback)](error_code = {}) {
            if (state->descriptor.is_open()) {
                callback();
            }
        };
    }

    asio::posix::basic_stream_descriptor<Executor> descriptor;
};

Watch::Watch(EventLoop& loop, Descriptor descriptor)
    : state_(std::make_shared<State>(loop)), fd_(descriptor.get()) {
    error_code error;
    state_->descriptor.assign(fd_, error);
    if (error) {
        throw Failure("cannot wait on a descriptor: " + error.message());
    }
    descriptor.release();
}

Watch::~Watch() {
    release();
}

void Watch::await_readable(Callback callback) {
    state_->descriptor.async_wait(asio::posix::descriptor_base::wait_read,
                                  State::while_open(state_, std::move(callback)));
}

void Watch::await_writable(Callback callback) {
    state_->descriptor.async_wait(asio::posix::descriptor_base::wait_write,
                                  State::while_open(state_, std::move(callback)));
}

void Watch::defer(Callback callback) {
    asio::post(state_->descriptor.get_executor(), State::while_open(state_, std::move(callback)));
}

Descriptor Watch::release() {
    fd_ = -1;
    return Descriptor(state_->descriptor.release());
}

struct SignalWatch::State : std::enable_shared_from_this<State> {
    State(EventLoop& loop, int signal, Callback callback)
        : signals(loop.context(), signal), on_signal(std::move(callback)) {}

    void await() {
        signals.async_wait([weak = weak_from_this()](error_code, int) {
            if (const auto state = weak.lock()) {
                state->await();
                state->on_signal();
            }
        });
    }

    asio::basic_signal_set<Executor> signals;
    Callback on_signal;
};

SignalWatch::SignalWatch(EventLoop& loop, int signal, Callback on_signal)
    : state_(std::make_shared<State>(loop, signal, std::move(on_signal))) {
    state_->await();
}

}  // namespace xylem
