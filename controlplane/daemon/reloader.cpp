#include "controlplane/daemon/reloader.hpp"

namespace xylem {

void Reloader::request(Done done) {
    waiting_.push_back(std::move(done));
    start();
}

void Reloader::start() {
    if (served_.empty() && !waiting_.empty()) {
        served_.swap(waiting_);
        thread_ = std::jthread([this] {
            post_([this, reply = std::make_shared<tl::expected<SupervisorReply, std::string>>(
                             supervisor_.ask(SupervisorRequest::reload))] { finish(*reply); });
        });
    }
}

// What throws here ends the plane, which then starts with the new config. Half of one would be worse.
void Reloader::finish(const tl::expected<SupervisorReply, std::string>& reply) {
    const Outcome outcome = reply.map(decode_reloaded);
    if (outcome) {
        apply_(*outcome);
    }
    for (const Done& done : std::exchange(served_, {})) {
        done(outcome);
    }
    start();
}

}  // namespace xylem
