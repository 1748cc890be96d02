// xylem-link-emulator TAP TAP: a link with delay, loss, a rate and a buffer, for kernels without netem. Each
// argument is the descriptor of a non-blocking TAP, and one direction: frames are read from it, and written
// back to it when they are due. tests/testnet/emulator.py drives it.
//
// A line on standard input is empty, or holds a model for each direction in turn:
//     DELAY_SECONDS LOSS BITS_A_SECOND BUFFER_SECONDS SEED
// The answer to either is a line of JSON with the counters. The program ends with its input.

#include <fmt/core.h>
#include <poll.h>
#include <sched.h>
#include <unistd.h>

#include <array>
#include <deque>
#include <iostream>
#include <random>
#include <sstream>

#include "common/bytes.hpp"
#include "common/failure.hpp"
#include "common/time.hpp"

namespace xylem {
namespace {

// A busy link is served this often. Waking for each frame would cost more than the frames do.
constexpr Duration tick = 200us;
// Of reads in a turn, so that a flood cannot hold up what is due.
constexpr int read_budget = 256;

struct Model {
    double delay = 0;
    double loss = 0;
    double rate = 0;  // 0: no bottleneck.
    double buffer = 0;
    std::uint32_t seed = 0;
};

struct Count {
    std::uint64_t packets = 0;
    std::uint64_t bytes = 0;

    void add(ByteView frame) {
        ++packets;
        bytes += frame.size();
    }

    [[nodiscard]] std::string json() const { return fmt::format("[{}, {}]", packets, bytes); }
};

// A bottleneck with a tail-drop buffer, then loss and delay. A frame's time is fixed as it comes, and it
// overtakes no other, so a new model applies only to later ones.
class Direction {
public:
    Direction(int tap, std::uint32_t number) : tap_(tap), number_(number), random_(seeded(model_.seed)) {}

    void set_model(const Model& model) {
        if (model.seed != model_.seed) {
            random_ = seeded(model.seed);
        }
        model_ = model;
    }

    void receive() {
        for (int reads = 0; reads < read_budget; ++reads) {
            const ssize_t size = read(tap_, scratch_.data(), scratch_.size());
            if (size < 0 && errno == EAGAIN) {
                return;
            }
            if (size < 0) {
                fail_with_errno("cannot read from a TAP");
            }
            admit(ByteView(scratch_).first(size), Clock::now());
        }
    }

    void deliver(Instant now) {
        for (; next_due() <= now; in_flight_.pop_front()) {
            const Bytes& frame = in_flight_.front().frame;
            if (write(tap_, frame.data(), frame.size()) < 0) {
                fail_with_errno("cannot write to a TAP");
            }
            delivered_.add(frame);
        }
    }

    [[nodiscard]] int tap() const { return tap_; }
    [[nodiscard]] Instant next_due() const { return in_flight_.empty() ? never : in_flight_.front().due; }

    [[nodiscard]] std::string counters() const {
        return fmt::format(R"({{"offered": {}, "overflowed": {}, "lost": {}, "delivered": {}}})",
                           offered_.json(), overflowed_.json(), lost_.json(), delivered_.json());
    }

private:
    struct InFlight {
        Instant due;
        Bytes frame;
    };

    // With the same seed, the two directions still lose independently.
    [[nodiscard]] std::mt19937_64 seeded(std::uint32_t seed) const {
        std::seed_seq sequence{seed, number_};
        return std::mt19937_64(sequence);
    }

    void admit(ByteView frame, Instant now) {
        offered_.add(frame);
        // One draw for every frame, so that the losses depend on the seed alone, and not on timing.
        const bool is_lost = static_cast<double>(random_() >> 11) * 0x1p-53 < model_.loss;
        Instant sent = now;
        if (model_.rate > 0) {
            if (free_at_ > now + from_seconds(model_.buffer)) {
                overflowed_.add(frame);
                return;
            }
            const double bits = 8 * static_cast<double>(frame.size());
            sent = free_at_ = std::max(free_at_, now) + from_seconds(bits / model_.rate);
        }
        if (is_lost) {
            lost_.add(frame);
        } else {
            in_flight_.push_back({sent + from_seconds(model_.delay), to_bytes(frame)});
        }
    }

    int tap_;
    std::uint32_t number_;
    Model model_;
    std::mt19937_64 random_;
    Instant free_at_;  // When the bottleneck has sent all that it holds.
    std::deque<InFlight> in_flight_;
    Bytes scratch_ = Bytes(1 << 17);
    Count offered_;
    Count overflowed_;
    Count lost_;
    Count delivered_;
};

using Link = std::array<Direction, 2>;

// False at the end of the input. The driver awaits each answer, so no second line hides in the buffer.
bool answer_request(Link& link) {
    std::string line;
    if (!std::getline(std::cin, line)) {
        return false;
    }
    if (!line.empty()) {
        std::istringstream words(line);
        for (Direction& direction : link) {
            Model model;
            if (!(words >> model.delay >> model.loss >> model.rate >> model.buffer >> model.seed)) {
                throw Failure("expected DELAY LOSS RATE BUFFER SEED twice, and got: " + line);
            }
            direction.set_model(model);
        }
    }
    std::cout << fmt::format("[{}, {}]\n", link[0].counters(), link[1].counters()) << std::flush;
    return true;
}

// Returns whether a request has come.
bool wait_for_work(const Link& link) {
    const Duration until_due = std::min(link[0].next_due(), link[1].next_due()) - Clock::now();
    const Duration wait = std::clamp<Duration>(until_due, tick, 1h);
    const timespec timeout{wait / 1s, (wait % 1s) / 1ns};
    std::array<pollfd, 3> watched{{{STDIN_FILENO, POLLIN}, {link[0].tap(), POLLIN}, {link[1].tap(), POLLIN}}};
    // New frames can wait for a turn that is only a tick away.
    if (ppoll(watched.data(), wait == tick ? 1 : watched.size(), &timeout, nullptr) < 0 && errno != EINTR) {
        fail_with_errno("cannot poll");
    }
    return watched[0].revents != 0;
}

void emulate(Link link) {
    // A wire does not wait for a core. Where this is refused, a busy machine adds jitter.
    const sched_param priority{.sched_priority = 1};
    sched_setscheduler(0, SCHED_FIFO, &priority);
    while (true) {
        const bool has_request = wait_for_work(link);
        for (Direction& direction : link) {
            direction.receive();
            direction.deliver(Clock::now());
        }
        if (has_request && !answer_request(link)) {
            return;
        }
    }
}

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        if (count != 3) {
            throw xylem::Failure("expected the descriptors of two TAPs");
        }
        xylem::emulate({{{std::stoi(arguments[1]), 0}, {std::stoi(arguments[2]), 1}}});
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-link-emulator: {}\n", failure.what());
        return 1;
    }
}
