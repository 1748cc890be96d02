#include "controlplane/daemon/metrics/health.hpp"

#include <net/if.h>

namespace xylem {
namespace {

// Enough for a worker that shares its core with a busy machine.
constexpr Duration stall_limit = 5 * StatsSnapshot::most_interval;

std::string stalled_worker(const Sample& sample) {
    const Duration silence = Clock::now() - sample.total.at;
    const auto worker = std::ranges::find(sample.workers, sample.total.at, &StatsSnapshot::at);
    return silence < stall_limit ? ""
                                 : fmt::format("worker {} has not finished a turn for {} s",
                                               worker - sample.workers.begin(), silence / 1s);
}

// A router that only listens is ready without peers, or a load balancer would never send it one.
std::string isolation(const Node& node) {
    if (!node.router().peerings().all().empty()) {
        return "";
    }
    if (!node.config.peers.empty()) {
        return "no peer is connected; see `xylem peers`";
    }
    if (node.reticulum() == nullptr || !node.config.listen.empty()) {
        return "";
    }
    auto interfaces = node.reticulum()->report().interfaces;
    std::erase_if(interfaces, [](const auto& each) { return each.config->type >= rns::InterfaceType::mesh; });
    return interfaces.empty() || std::ranges::any_of(interfaces, &rns::InterfaceReport::is_up)
               ? ""
               : "no Reticulum interface is up; see `xylem rns status`";
}

std::string host_trouble(const Node& node) {
    const std::string& name = node.launch.host_interface;
    return name.empty() || is_running(if_nametoindex(name.c_str())) ? "" : name + " is down";
}

}  // namespace

std::vector<HealthCheck> check_liveness(const Sample& sample) {
    return {{"workers", stalled_worker(sample)}};
}

std::vector<HealthCheck> check_readiness(const Node& node, const Sample& sample) {
    std::vector<HealthCheck> checks = check_liveness(sample);
    checks.push_back({"peers", isolation(node)});
    checks.push_back({"host", host_trouble(node)});
    return checks;
}

}  // namespace xylem
