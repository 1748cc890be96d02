#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/host/checks.hpp"
#include "controlplane/cli/host/first_config.hpp"
#include "controlplane/cli/query.hpp"
#include "controlplane/supervisor/preflight.hpp"
#include "drivers/os/privileges.hpp"
#include "drivers/os/sockets.hpp"

namespace xylem {
namespace {

std::string text_or_empty(const Json& value) {
    return value.is_string() ? value.get<std::string>() : "";
}

LiveRouter ask_live_router(const RunningRouter& running) {
    const Json status = running.ask({{"command", "status"}});
    LiveRouter router{.supervisor = status.at("pids").at("supervisor"),
                      .dataplane = status.at("pids").at("dataplane"),
                      .host_interface = text_or_empty(status.at("host").at("interface")),
                      .shared_ports = status.at("ports")};
    for (const Json& port : status.value("port_methods", Json::array())) {  // The last release has none.
        if (port.at("method") != "xdp") {
            std::erase(router.shared_ports, text_or_empty(port.at("name")));
        }
    }
    for (const Json& row : running.ask({{"command", "peers"}})) {
        if (row.at("inbound") != true) {
            router.dialled.push_back({text_or_empty(row.at("uri")), row.at("up") == true,
                                      text_or_empty(row.at("lane")), text_or_empty(row.at("error"))});
        }
    }
    return router;
}

void check_router(Examination& exam, const Invocation& call) {
    if (!connect_unix(exam.config.control_socket()) && (errno == ENOENT || errno == ECONNREFUSED)) {
        exam.findings.ok("router", "not running, so this checks whether it could start");
    } else if (exam.findings.passes(
                   "router", [&] { exam.router = ask_live_router(RunningRouter(call)); },
                   geteuid() == 0 ? Verdict::failure : Verdict::warning)) {
        exam.findings.ok("router", fmt::format("running, as pid {}", exam.router->supervisor));
    } else {
        exam.is_router_unknown = true;
    }
}

}  // namespace

void doctor_command(const Invocation& call) {
    LoadedConfig loaded = call.load();
    tell_warnings(loaded.warnings);
    const Machine machine;
    Examination exam{.config = loaded.config, .machine = machine, .uplink = find_uplink()};
    check_router(exam, call);
    forbid_core_dumps();  // The key is read next.
    check_installation(exam);
    if (geteuid() == 0) {
        exam.findings.passes("key", [&] { read_group_password(loaded.config); });
    }
    check_cpu(exam);
    check_gcm(exam);
    if (exam.findings.passes("cores", [&] { exam.cores = choose_cores(exam.config); })) {
        check_cores(exam);
    } else {
        exam.cores.assign(exam.config.cores.size(), -1);
    }
    check_interfaces(exam);
    check_ports(exam);
    check_cards(exam);
    check_numa(exam);
    check_huge_pages(exam);
    check_listeners(exam);
    check_peers(exam);

    print(call.json ? dump_json(exam.findings.json(), 2) + '\n' : exam.findings.table());
    if (const std::size_t failures = exam.findings.count(Verdict::failure); failures != 0) {
        throw Failure(fmt::format("{} of {} checks failed", failures, exam.findings.all().size()));
    }
}

}  // namespace xylem
