#include "controlplane/daemon/metrics/metrics.hpp"

#include "controlplane/daemon/metrics/health.hpp"
#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

constexpr const char* plain_text = "text/plain; charset=utf-8";

void add_services(const Services& services, Families& out) {
    out.family("service_requests_total", "Requests on the control, admin and metrics sockets.");
    for (const auto& [name, counters] : services) {
        out.value(counters->requests, "service", name);
    }
    out.family("service_hangups_total",
               "Their connections that were closed at a limit or for a bad request.");
    for (const auto& [name, counters] : services) {
        out.value(counters->evicted + counters->bad_requests + counters->timed_out, "service", name);
    }
}

HttpPage metrics_page(const Node& node, CardinalityLimit& guests) {
    const Sample sample(node);
    Families out;
    out.family("build_info", "Always 1.").value(1, "version", XYLEM_VERSION);
    out.family("restarts_total", "Times that the supervisor restarted the planes.")
        .value(node.launch.crashes.count);
    out.family("uptime_seconds", "Since the planes last started.")
        .value(in_seconds(Clock::now() - node.started));
    out.family("health_check", "Whether a check of /readyz passes.");
    for (const HealthCheck& check : check_readiness(node, sample)) {
        out.value(check.problem.empty(), "check", check.name);
    }
    add_workers(sample, out);
    add_traffic(node, sample, out);
    add_drops(node, sample, out);
    add_peers(node, guests, out);
    add_routing(node.router(), out);
    if (const Group* group = node.router().group()) {
        add_group(node, *group, out);
    }
    if (node.reticulum() != nullptr) {
        add_reticulum(node.reticulum()->report(), out);
    }
    add_services(node.services, out);
    return {"text/plain; version=0.0.4; charset=utf-8", out.render()};
}

HttpPage health_page(const std::vector<HealthCheck>& checks) {
    HttpPage page{plain_text};
    for (const auto& [name, problem] : checks) {
        page.body += fmt::format("{}: {}\n", name, problem.empty() ? "ok" : printable(problem));
        page.status = problem.empty() ? page.status : HttpStatus::unavailable;
    }
    return page;
}

std::optional<HttpPage> find_page(const Node& node, CardinalityLimit& guests, std::string_view path) {
    if (path == "/metrics") {
        return metrics_page(node, guests);
    }
    if (path == "/healthz") {
        return health_page(check_liveness(Sample(node)));
    }
    if (path == "/readyz") {
        return health_page(check_readiness(node, Sample(node)));
    }
    return path == "/" ? std::optional(HttpPage{plain_text, "/metrics\n/healthz\n/readyz\n"}) : std::nullopt;
}

}  // namespace

HttpServer::Handler metrics_pages(const Node& node) {
    return [&node, guests = std::make_shared<CardinalityLimit>()](std::string_view path) {
        return find_page(node, *guests, path);
    };
}

}  // namespace xylem
