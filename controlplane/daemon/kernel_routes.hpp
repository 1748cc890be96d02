#pragma once

#include <condition_variable>
#include <thread>

#include "common/rate_limit.hpp"
#include "common/shm/shared_value.hpp"
#include "controlplane/group/rib.hpp"
#include "controlplane/group/route_mirror.hpp"
#include "drivers/netlink/netlink.hpp"
#include "drivers/os/supervisor_requests.hpp"

namespace xylem {

// Keeps the kernel's table in step with the FIB. It has a thread of its own, since the kernel takes seconds
// over a large table.
class KernelRoutes {
public:
    // `in_workers` counts the changes that the workers see.
    KernelRoutes(SupervisorClient& supervisor, unsigned host_interface,
                 const SharedValue<std::uint64_t>& in_workers);

    void add(const FibUpdate& update);
    // The underlay addresses of peers. Those that we dial are always guarded. Those that dialled us are,
    // unless they came through the mesh.
    void guard(std::set<IpAddress> dialled, std::set<IpAddress> inbound);

    [[nodiscard]] std::uint64_t size() const noexcept { return size_; }
    [[nodiscard]] std::uint64_t pending() const noexcept { return pending_; }
    [[nodiscard]] std::uint64_t failures() const noexcept { return failures_; }

private:
    void run(const std::stop_token& stop);
    void review_guards(const std::set<IpAddress>& dialled, const std::set<IpAddress>& inbound);
    void wait_for_workers(const std::stop_token& stop) const;
    void install(const std::stop_token& stop);

    SupervisorClient& supervisor_;
    unsigned host_interface_;
    const SharedValue<std::uint64_t>& in_workers_;
    std::atomic<std::uint64_t> size_ = 0;
    std::atomic<std::uint64_t> pending_ = 0;
    std::atomic<std::uint64_t> failures_ = 0;

    std::mutex mutex_;
    std::condition_variable_any work_;
    std::vector<RouteMirror::Change> wishes_;
    std::set<IpAddress> dialled_;
    std::set<IpAddress> inbound_;
    bool guards_changed_ = false;

    // The thread's own.
    Netlink netlink_;
    RouteMirror mirror_;
    std::uint64_t in_mirror_ = 0;  // Changes.
    RouteMirror::Guards guards_;
    RateLimit complaints_{1min, 3};
    std::jthread thread_;
};

}  // namespace xylem
