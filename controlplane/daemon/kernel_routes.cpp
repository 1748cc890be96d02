#include "controlplane/daemon/kernel_routes.hpp"

#include "common/log.hpp"

namespace xylem {
namespace {

constexpr Duration guard_review_interval = 2s;  // The underlay's routes may have changed.

}  // namespace

KernelRoutes::KernelRoutes(SupervisorClient& supervisor, unsigned host_interface,
                           const SharedValue<std::uint64_t>& in_workers)
    : supervisor_(supervisor),
      host_interface_(host_interface),
      in_workers_(in_workers),
      thread_([this](const std::stop_token& stop) { run(stop); }) {
    pthread_setname_np(thread_.native_handle(), "routes");
}

void KernelRoutes::add(const FibUpdate& update) {
    const std::scoped_lock lock(mutex_);
    for (const FibUpdate::Step& step : update.steps) {
        wishes_.push_back({step.change.prefix, step.is_remote});
    }
    pending_ += update.steps.size();
    work_.notify_one();
}

void KernelRoutes::guard(std::set<IpAddress> dialled, std::set<IpAddress> inbound) {
    const std::scoped_lock lock(mutex_);
    dialled_ = std::move(dialled);
    inbound_ = std::move(inbound);
    guards_changed_ = true;
    work_.notify_one();
}

void KernelRoutes::run(const std::stop_token& stop) {
    for (Instant next_review; !stop.stop_requested();) {
        std::unique_lock lock(mutex_);
        work_.wait_until(lock, stop, next_review, [this] { return guards_changed_ || !wishes_.empty(); });
        const std::vector<RouteMirror::Change> wishes = std::exchange(wishes_, {});
        const bool reviews = std::exchange(guards_changed_, false) || Clock::now() >= next_review;
        const auto [dialled, inbound] =
            reviews ? std::pair(dialled_, inbound_) : std::pair<std::set<IpAddress>, std::set<IpAddress>>();
        lock.unlock();
        if (reviews) {
            review_guards(dialled, inbound);
            next_review = Clock::now() + guard_review_interval;
        }
        for (const auto& [prefix, is_wanted] : wishes) {
            mirror_.set(prefix, is_wanted);
        }
        in_mirror_ += wishes.size();
        wait_for_workers(stop);
        install(stop);
        size_ = mirror_.size();
        pending_ -= wishes.size();
    }
}

void KernelRoutes::review_guards(const std::set<IpAddress>& dialled, const std::set<IpAddress>& inbound) {
    RouteMirror::Guards guards;
    for (const std::set<IpAddress>* addresses : {&dialled, &inbound}) {
        for (const IpAddress& address : *addresses) {
            const Prefix prefix = Prefix::of(address.wire());
            const KernelMatch match = netlink_.match(address);
            const bool is_ours = match.interface == host_interface_;
            if (is_site_address(address.wire()) &&
                (!is_ours || addresses == &dialled || guards_.contains(prefix))) {
                guards[prefix] = is_ours ? -1 : match.length;
            }
        }
    }
    mirror_.set_guards(guards_ = guards);
}

// A route that the kernel had first would draw packets that the workers drop.
void KernelRoutes::wait_for_workers(const std::stop_token& stop) const {
    while (in_workers_.load() < in_mirror_ && !stop.stop_requested()) {
        std::this_thread::sleep_for(1ms);
    }
}

void KernelRoutes::install(const std::stop_token& stop) {
    std::string batch;
    const std::vector<RouteMirror::Change> changes = mirror_.take_changes();
    for (const RouteMirror::Change& change : changes) {
        const KernelRouteChange plain{change.prefix, change.adds};
        batch.append(reinterpret_cast<const char*>(&plain), sizeof plain);
        if (stop.stop_requested() ||
            (batch.size() + sizeof plain <= SupervisorClient::max_text && &change != &changes.back())) {
            continue;
        }
        if (const auto done = supervisor_.ask(SupervisorRequest::site_routes, std::exchange(batch, {}));
            !done) {
            ++failures_;
            if (complaints_.allow(Clock::now())) {
                log(LogLevel::warning, "the kernel did not take a site route: {}", done.error());
            }
        }
    }
}

}  // namespace xylem
