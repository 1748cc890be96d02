#include <arpa/inet.h>

#include "controlplane/daemon/metrics/metrics.hpp"
#include "controlplane/daemon/services.hpp"

namespace xylem {
namespace {

Json text_or_null(std::string_view text) {
    return text.empty() ? Json() : Json(text);
}

Json describe_port(const PortSetup& port, const PortStatus& state) {
    return {{"name", port.interface.data()},
            {"method", port.is_dedicated() ? "dedicated"
                       : port.is_socket    ? "socket"
                                           : "xdp"},
            {"zero_copy", state.is_zero_copy.load()},
            {"reason", port.reason.data()}};
}

Json status(Node& node, const Json& /*arguments*/) {
    const Tree& tree = node.router().tree();
    const auto& peerings = node.router().peerings().all();
    const CrashReport& crashes = node.launch.crashes;
    Json ports = Json::array();
    Json methods = Json::array();
    for (const PortSetup& port : std::span(node.setup.ports).first(node.setup.port_count)) {
        methods.push_back(describe_port(port, node.memory().ports[ports.size()]));
        ports.push_back(port.interface.data());
    }
    Json result{{"name", node.config.name}};
    result.update(describe_key(node.setup.key));
    result.update({
        {"subnet", format_subnet(node.setup.key)},
        {"root", to_hex(tree.root())},
        {"coords", path_ports(tree.coords())},
        {"parent", tree.parent() != 0 ? Json(to_hex(tree.own_record().parent)) : Json()},
        {"version", XYLEM_VERSION},
        {"config", node.config_file()},
        {"uptime_s", in_seconds(Clock::now() - node.started)},
        {"restarts", crashes.count},
        {"last_crash", crashes.count == 0 ? Json()
                                          : Json{{"reason", crashes.reason.data()},
                                                 {"age_s", in_seconds(Clock::now() - crashes.last)}}},
        {"crash_loop", crashes.is_loop() && Clock::now() < node.started + CrashReport::steady_time},
        {"host",
         {{"interface", text_or_null(node.launch.host_interface)},
          {"mtu", node.host_mtu()},
          {"memif", text_or_null(node.setup.host_memif.data())}}},
        {"ports", ports},
        {"port_methods", methods},
        {"workers", node.setup.worker_count},
        {"peers", peerings.size()},
        {"lanes",
         std::count_if(peerings.begin(), peerings.end(),
                       [&](const auto& each) { return lane_state(node, each.second) == LaneState::up; })},
        {"sessions", node.router().sessions().all().size()},
        {"pids",
         {{"supervisor", node.launch.supervisor_pid},
          {"dataplane", node.launch.dataplane_pid},
          {"control", getpid()}}},
    });
    return result;
}

Json peers(Node& node, const Json& /*arguments*/) {
    Json rows = Json::array();
    for (const PeerReport& peer : report_peers(node)) {
        const LinkStatus& link = peer.link;
        const auto if_up = [&](Json value) { return link.up ? std::move(value) : Json(); };
        const auto if_lane = [&](Json value) {
            return peer.lane == LaneState::up ? std::move(value) : Json();
        };
        rows.emplace_back(link.key ? describe_key(*link.key) : Json{{"key", nullptr}, {"address", nullptr}})
            .update({
                {"uri", link.uri},
                {"up", link.up},
                {"inbound", link.inbound},
                {"kind", if_up(link.sealed ? "xylem" : "stock")},
                {"lane", name_of(peer.lane)},
                {"lane_endpoint", peer.lane_endpoint ? Json(format_endpoint(*peer.lane_endpoint)) : Json()},
                {"lane_mtu", if_lane(peer.lane_datagram)},
                {"lane_version", if_lane(static_cast<int>(lane_version_of(peer.lane_features)))},
                {"lane_cover",
                 if_lane(lane_cover_of(peer.lane_features) == LaneCover::all ? "all" : "headers")},
                {"lane_loss", if_lane(peer.lane_loss)},
                {"stock_path", if_up(peer.stock_on_lane ? "lane" : "stream")},
                {"rtt_ms", peer.rtt ? Json(in_milliseconds(*peer.rtt)) : Json()},
                {"rx_bytes", link.rx_bytes},
                {"tx_bytes", link.tx_bytes},
                {"tree_port", if_up(peer.port)},
                {"cost", if_up(peer.cost)},
                {"rate_bps", peer.rate ? Json(*peer.rate) : Json()},
                {"priority", link.priority},
                {"uptime_s", in_seconds(link.uptime)},
                {"error", text_or_null(link.error)},
                {"note", text_or_null(link.note)},
            });
    }
    return rows;
}

Json sessions(Node& node, const Json& /*arguments*/) {
    Json rows = Json::array();
    for (const auto& [key, session] : node.router().sessions().all()) {
        const SessionBytes bytes = session_bytes(node, session);
        rows.emplace_back(describe_key(key))
            .update({
                {"kind", name_of(session.kind())},
                {"coords", session.route() ? Json(path_ports(*session.route())) : Json()},
                {"rx_bytes", bytes.rx},
                {"tx_bytes", bytes.tx},
                {"uptime_s", in_seconds(Clock::now() - session.created())},
            });
    }
    return rows;
}

Json tree(Node& node, const Json& /*arguments*/) {
    return describe_records(node.router().tree());
}

Json dht(Node& node, const Json& /*arguments*/) {
    const Routing& routing = node.router().routing();
    const Contacts& contacts = routing.dht().contacts();
    Json rows = Json::array();
    for (const Contact& contact : contacts.ring()) {
        rows.emplace_back(describe_key(contact.record.key))
            .update({{"role", name_of(contact.role)},
                     {"coords", path_ports(contact.record.coords)},
                     {"distance", contact.distance},
                     {"answered_s", in_seconds(Clock::now() - contact.answered)}});
    }
    const double size = routing.dht().estimated_size();
    return {{"enabled", routing.has_dht()},
            {"estimated_size", size != 0 ? Json(std::llround(std::min(size, 1e18))) : Json()},
            {"traffic_tries_first", name_of(routing.method_for_traffic())},
            {"peer_records", contacts.peer_records()},
            {"contacts", rows}};
}

Json rekey(Node& node, const Json& /*arguments*/) {
    node.command_router().rekey();
    node.streams().rekey();
    return Json::object();
}

Json redial(Node& node, const Json& arguments) {
    if (!text_argument(arguments, "uri").empty()) {
        return require(node.streams().redial_peer(peer_argument(arguments)));
    }
    node.streams().redial_all();
    return Json::object();
}

Json stock_path(Node& node, const Json& arguments) {
    const std::map<std::string, StockPathChoice> choices{{"auto", StockPathChoice::automatic},
                                                         {"lane", StockPathChoice::lane},
                                                         {"stream", StockPathChoice::stream}};
    const auto choice = choices.find(text_argument(arguments, "path"));
    if (choice == choices.end()) {
        throw Failure("path must be auto, lane or stream");
    }
    node.command_router().set_stock_path(choice->second);
    return Json::object();
}

void look_up(Node& node, const Json& arguments, const JsonServer::Reply& reply) {
    const std::string text = text_argument(arguments, "address");
    Ipv6Address address{};
    if (inet_pton(AF_INET6, text.c_str(), address.data()) != 1 || !is_mesh_address(address)) {
        throw Failure(fmt::format("{} is not an address in 200::/7", text));
    }
    const auto done = [reply, text](const LookupEnded& ended) {
        if (!ended.coords) {
            return reply(to_text({{"error", fmt::format("nobody answers for {}", text)}}), false);
        }
        Json result = describe_key(ended.key);
        result.update({{"coords", path_ports(*ended.coords)},
                       {"method", name_of(ended.method)},
                       {"messages", ended.messages},
                       {"steps", ended.steps}});
        reply(to_text({{"result", result}}), false);
    };
    if (KeyAddresses(node.setup.key).contains(address)) {
        done({node.setup.key, node.router().tree().coords()});
    } else {
        node.look_up(partial_key_of(address), done);
    }
}

void reload(Node& node, const Json& /*arguments*/, const JsonServer::Reply& reply) {
    node.reload([&node, reply](const Reloader::Outcome& outcome) {
        if (!outcome) {
            return reply(to_text({{"error", outcome.error()}}), false);
        }
        const Json result{{"config", node.config_file()},
                          {"applied", outcome->applied},
                          {"need_restart", outcome->need_restart},
                          {"warnings", outcome->warnings}};
        reply(to_text({{"result", result}}), false);
    });
}

}  // namespace

void serve_control_request(Node& node, const std::string& request, const JsonServer::Reply& reply) {
    static const std::map<std::string, Json (*)(Node&, const Json&)> commands{
        {"status", status},
        {"peers", peers},
        {"sessions", sessions},
        {"tree", tree},
        {"rekey", rekey},
        {"peers_add", add_peer},
        {"peers_redial", redial},
        {"peers_remove", remove_peer},
        {"stock_path", stock_path},
        {"dht", dht},
        {"routes", list_routes},
        {"routes_add", add_routes},
        {"routes_del", remove_routes},
        {"routes_flush", flush_routes},
        {"topology", describe_topology},
        {"macs", list_macs},
        {"metrics", describe_metrics},
        {"capture_start", start_capture},
        {"capture_read", read_capture},
        {"capture_stop", stop_capture},
    };
    static const std::map<std::string, void (*)(Node&, const Json&, const JsonServer::Reply&)> slow_commands{
        {"lookup", look_up},
        {"probe", probe},
        {"reload", reload},
    };
    try {
        const Json arguments = parse_object(bytes_of(request));
        const std::string name = text_argument(arguments, "command");
        if (const auto slow = slow_commands.find(name); slow != slow_commands.end()) {
            return slow->second(node, arguments, reply);
        }
        if (name == "rns_status" || name == "rns_paths") {
            return serve_reticulum_request(node, name, reply);
        }
        const auto command = commands.find(name);
        if (command == commands.end()) {
            throw Failure(
                fmt::format("the running router, version {}, has no command \"{}\"", XYLEM_VERSION, name));
        }
        reply(to_text({{"result", command->second(node, arguments)}}), false);
    } catch (const std::exception& failure) {
        reply(to_text({{"error", failure.what()}}), false);
    }
}

}  // namespace xylem
