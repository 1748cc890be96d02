#pragma once

#include <optional>
#include <utility>
#include <vector>

// How every protocol core is driven. A core owns no socket, clock or thread, and never calls its driver.
//
//     core.set_time(now, wall);  // A core without it takes `now` with each call that needs the time.
//     core.handle(...);          // Any number of inputs: handle_*() for what happened, verbs for requests.
//     core.handle_timeout();     // After the input, so that an answer which has come beats its timer.
//     while (auto output = core.poll()) { ... }
//     sleep_until(core.next_deadline());
//
// - An input returns at most a verdict on itself. All else comes out of poll(), as values of the core's own
//   output type, to be carried out in that order.
// - handle_timeout() is needed once next_deadline() has come, and is harmless at any other time.
// - Work that is best done once for a batch of input waits for poll(). So only when poll() has given nothing
//   are next_deadline() and the core's accessors up to date.
// - Input may come between any two polls. Polling a quiet core costs next to nothing.
//
// The parts of one core share its Outbox.
namespace xylem {

// A queue that holds no memory while it is empty, as a deque would: a simulation has millions of them.
template <typename Output>
class Outbox {
public:
    template <typename Value = Output>
    void push(Value&& output) {
        outputs_.emplace_back(std::forward<Value>(output));
    }

    std::optional<Output> pop() {
        if (empty()) {
            return std::nullopt;
        }
        std::optional<Output> output(std::move(outputs_[next_++]));
        if (empty()) {
            outputs_ = std::vector<Output>();
            next_ = 0;
        }
        return output;
    }

    // Withdraws those that have lost their meaning.
    void erase_if(const auto& is_void) {
        outputs_.erase(outputs_.begin(), outputs_.begin() + std::exchange(next_, 0));
        std::erase_if(outputs_, is_void);
    }

    [[nodiscard]] bool empty() const noexcept { return next_ == std::ssize(outputs_); }

private:
    std::vector<Output> outputs_;
    std::ptrdiff_t next_ = 0;
};

}  // namespace xylem
