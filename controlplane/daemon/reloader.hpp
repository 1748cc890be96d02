#pragma once

#include <thread>

#include "drivers/os/reloaded.hpp"

namespace xylem {

// Asks the supervisor for a reload on a thread of its own, since opening a socket or a device can take
// seconds.
class Reloader {
public:
    using Outcome = tl::expected<Reloaded, std::string>;
    using Done = std::function<void(const Outcome&)>;
    using Post = std::function<void(std::function<void()>)>;

    // `post` leads back to the caller's thread, where `apply` and each `done` run.
    Reloader(SupervisorClient& supervisor, Post post, std::function<void(const Reloaded&)> apply)
        : supervisor_(supervisor), post_(std::move(post)), apply_(std::move(apply)) {}

    // All that come during one reload share the next.
    void request(Done done);

private:
    void start();
    void finish(const tl::expected<SupervisorReply, std::string>& reply);

    SupervisorClient& supervisor_;
    Post post_;
    std::function<void(const Reloaded&)> apply_;
    std::vector<Done> served_;
    std::vector<Done> waiting_;
    std::jthread thread_;
};

}  // namespace xylem
