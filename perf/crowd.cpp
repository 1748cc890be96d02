// xylem-crowd: many stock-protocol leaves on one router. It says when all are in the tree, and stays until
// SIGTERM.

#include <sys/epoll.h>
#include <sys/resource.h>

#include <deque>

#include "common/failure.hpp"
#include "perf/leaf.hpp"

namespace xylem {
namespace {

constexpr std::size_t joining_at_once = 16;  // Within what the router takes from one address.
constexpr Duration sweep_interval = 500ms;   // For the peers' timers.

class Crowd {
public:
    Crowd(std::string address, std::uint16_t port) : address_(std::move(address)), port_(port) {}

    [[noreturn]] void run(std::size_t size) {
        for (bool is_told = false;; serve()) {
            std::erase_if(joining_, [](const Leaf* peer) { return peer->tree().parent() != 0; });
            while (peers_.size() < size && joining_.size() < joining_at_once) {
                add_peer();
            }
            if (joining_.empty() && !std::exchange(is_told, true)) {
                fmt::print("{} peers are up\n", peers_.size());
                std::fflush(stdout);
            }
        }
    }

private:
    void add_peer() {
        Leaf& peer = peers_.emplace_back(address_, port_);
        epoll_event wanted{.events = EPOLLIN, .data = {.ptr = &peer}};
        if (epoll_ctl(poller_.get(), EPOLL_CTL_ADD, peer.awaited().fd, &wanted) != 0) {
            fail_with_errno("cannot watch a socket");
        }
        joining_.push_back(&peer);
        step(peer);
    }

    void serve() {
        std::array<epoll_event, 64> ready{};
        const int count = epoll_wait(poller_.get(), ready.data(), ready.size(), 10);
        for (const epoll_event& event : std::span(ready).first(std::max(count, 0))) {
            step(*static_cast<Leaf*>(event.data.ptr));
        }
        std::ranges::for_each(joining_, [](Leaf* peer) { step(*peer); });
        // A few at a time, so that the sweep is no burst.
        for (next_turn_ = std::max(next_turn_, Clock::now() - sweep_interval); next_turn_ <= Clock::now();
             next_turn_ += sweep_interval / static_cast<int>(peers_.size())) {
            step(peers_[turn_++ % peers_.size()]);
        }
    }

    static void step(Leaf& peer) {
        peer.step([](ByteView) {});
    }

    std::string address_;
    std::uint16_t port_;
    Descriptor poller_{epoll_create1(EPOLL_CLOEXEC)};
    std::deque<Leaf> peers_;
    std::vector<Leaf*> joining_;
    std::size_t turn_ = 0;
    Instant next_turn_;
};

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        if (count != 4 || std::stoi(arguments[3]) < 1) {
            throw xylem::Failure("usage: xylem-crowd IPV4 PORT PEERS");
        }
        rlimit files{};
        getrlimit(RLIMIT_NOFILE, &files);
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
        xylem::Crowd(arguments[1], static_cast<std::uint16_t>(std::stoi(arguments[2])))
            .run(std::stoul(arguments[3]));
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-crowd: {}\n", failure.what());
        return 1;
    }
}
