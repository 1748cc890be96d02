#include <nlohmann/json.hpp>

#include <fstream>
#include <set>
#include <sstream>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/query.hpp"
#include "controlplane/cli/table.hpp"
#include "controlplane/cli/views.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {
namespace {

constexpr std::size_t prefix_text_to_a_request = 48 << 10;

// Prints a page at a time, so that a million rows take little memory.
void list_pages(const Invocation& call, Json request, const std::vector<std::string>& head,
                std::string_view if_empty,
                const std::function<std::vector<std::string>(const Json&)>& cells_of) {
    const RunningRouter router(call);
    std::size_t count = 0;
    for (bool has_more = true; has_more;) {
        const Json page = router.ask(request);
        std::string text;
        Table table;
        for (const Json& row : page.at("rows")) {
            if (call.json) {
                text += (count == 0 ? "[\n  " : ",\n  ") + dump_json(row, -1);
            } else {
                if (count == 0) {
                    table.add_row(head);
                }
                table.add_row(cells_of(row));
            }
            ++count;
        }
        print(text + table.render());
        has_more = !(request["after"] = page.at("next")).is_null();
    }
    print(call.json ? (count == 0 ? "[]\n" : "\n]\n") : count == 0 ? if_empty : "");
}

// A name is a member's own choice, so some of its key goes along.
std::string label_of(const Json& name, const Json& key) {
    const std::string text = key.get<std::string>();
    return text == "host"
               ? text
               : fmt::format("{} {}", text.substr(0, 8), name.is_string() ? name.get<std::string>() : "");
}

// All of them are checked before any is sent.
std::vector<std::string> read_prefixes(const Invocation& call) {
    std::vector<std::string> prefixes;
    const auto take = [&](std::string_view text, std::size_t line) {
        if (const auto prefix = parse_prefix(text); !prefix) {
            throw UsageError(line != 0 ? fmt::format("{}:{}: {}", call.file, line, prefix.error())
                                       : prefix.error());
        }
        prefixes.emplace_back(text);
    };
    for (const std::string& text : call.prefixes) {
        take(text, 0);
    }
    if (call.file.empty()) {
        return prefixes.empty() ? throw UsageError("name a prefix, or a file of them with --file") : prefixes;
    }
    std::ifstream file(call.file == "-" ? "/dev/stdin" : call.file, std::ios::binary);
    std::ostringstream content;
    if (file.peek() != EOF ? !(content << file.rdbuf()) : !file.eof()) {
        fail_with_errno("cannot read " + call.file);
    }
    std::istringstream lines(decode_text(content.view()));
    std::size_t number = 1;
    for (std::string line; std::getline(lines, line); ++number) {
        if (const std::string_view text = trim(std::string_view(line).substr(0, line.find_first_of("#\r")));
            !text.empty()) {
            take(text, number);
        }
    }
    return prefixes;
}

Json route_request(const Invocation& call, std::string_view command) {
    if (const auto key = from_hex(call.via);
        !call.via.empty() && call.via != "host" && (!key || key->size() != sizeof(PublicKey))) {
        throw UsageError("--via needs a member's public key, as `xylem topology --json` shows it, or host");
    }
    return {{"command", command}, {"via", call.via}, {"origin", call.origin}};
}

// Gives how many routes it came to.
std::size_t send_prefixes(const Invocation& call, Json request) {
    std::vector<std::string> prefixes = read_prefixes(call);
    const RunningRouter router(call);
    std::size_t count = 0;
    for (auto next = prefixes.begin(); next != prefixes.end();) {
        Json& batch = request["prefixes"] = Json::array();
        for (std::size_t size = 0; next != prefixes.end() && size < prefix_text_to_a_request; ++next) {
            size += next->size() + 3;
            batch.push_back(std::move(*next));
        }
        count += router.ask(request).at("routes").get<std::size_t>();
    }
    return count;
}

void confirm_routes(const Invocation& call, std::string_view verb, std::size_t count) {
    print(call.json ? dump_json({{"routes", count}}, 2) + '\n'
                    : fmt::format("{} {} route{}.\n", verb, count, count == 1 ? "" : "s"));
}

std::string view_topology(const Json& topology) {
    std::map<std::string, std::string> labels;
    Table table;
    table.add_row({"MEMBER", "ADDRESS", "WAY"});
    for (const Json& member : topology.at("members")) {
        labels[member.at("key")] = label_of(member.at("name"), member.at("key"));
    }
    std::map<std::string, std::vector<const Json*>> links;
    for (const Json& link : topology.at("links")) {
        links[link.at("from")].push_back(&link);
    }
    for (const Json& member : topology.at("members")) {
        const std::size_t hops = member.at("ports").size();
        table.add_row({labels[member.at("key")], member.at("address"),
                       member.at("self") ? "this router"
                       : hops == 0       ? "by the tree"
                                         : fmt::format("{} lane{}", hops, hops == 1 ? "" : "s")});
        for (const Json* link : links[member.at("key")]) {
            const Json& address = link->at("address");
            table.add_detail(fmt::format("{} {}: {}{}", link->at("inbound") ? "from" : "to",
                                         labels[link->at("to")],
                                         link->at("established") ? "lane"
                                         : link->at("direct")    ? "stream"
                                                                 : "across the mesh",
                                         address.is_string() ? ", " + address.get<std::string>() : ""));
        }
    }
    return table.render();
}

// Graphviz reads escapes and entities inside quotes.
std::string quote_for_dot(std::string_view text) {
    std::string quoted = "\"";
    for (const char each : printable(text)) {
        quoted += each == '&'                   ? "&amp;"
                  : each == '"' || each == '\\' ? std::string{'\\', each}
                                                : std::string{each};
    }
    return quoted + '"';
}

// An arrow points from the end that dialled.
std::string draw_topology(const Json& topology) {
    const auto quoted = [](const Json& text) { return quote_for_dot(text.get<std::string>()); };
    std::string text = "digraph group {\n";
    for (const Json& member : topology.at("members")) {
        text += fmt::format("  {} [label={}{}];\n", quoted(member.at("key")), quoted(member.at("name")),
                            member.at("self") ? ", penwidth=3" : "");
    }
    std::set<std::pair<std::string, std::string>> drawn;
    for (const Json& link : topology.at("links")) {
        const std::string from = quoted(link.at(link.at("inbound") ? "to" : "from"));
        const std::string to = quoted(link.at(link.at("inbound") ? "from" : "to"));
        if (drawn.emplace(std::minmax(from, to)).second) {
            text += fmt::format("  {} -> {} [style={}];\n", from, to,
                                link.at("established") ? "solid"
                                : link.at("direct")    ? "dashed"
                                                       : "dotted");
        }
    }
    return text + "}\n";
}

}  // namespace

void routes_command(const Invocation& call) {
    const auto cells_of = [](const Json& route) -> std::vector<std::string> {
        std::string notes = route.at("state");
        for (const char* flag : {"inherited", "child_inherit", "capture"}) {
            notes += route.at(flag) ? fmt::format(", {}", flag) : "";
        }
        if (const Json& left = route.at("expires_s"); left.is_number()) {
            notes += ", expires in " + format_seconds(left.get<double>());
        }
        const Json& protocol = route.at("protocol");
        return {route.at("prefix"), label_of(route.at("name"), route.at("via")),
                protocol.is_string() ? protocol.get<std::string>() : route.at("origin").dump(),
                route.at("cost").dump(), notes};
    };
    list_pages(
        call, {{"command", "routes"}, {"all", call.all}}, {"PREFIX", "VIA", "ORIGIN", "COST", "STATE"},
        call.all ? "No routes.\n" : "No routes in use. --all shows static ones that wait for their member.\n",
        cells_of);
}

void routes_add_command(const Invocation& call) {
    const auto lifetime = call.time ? parse_duration(*call.time) : 0s;
    if (!lifetime || (call.time && *lifetime < 1ms)) {
        throw UsageError("--lifetime needs a number and a unit, such as 30s, 10min or 2h");
    }
    Json request = route_request(call, "routes_add");
    request.update({{"cost", call.cost.value_or(0)},
                    {"lifetime_ms", *lifetime / 1ms},
                    {"child_inherit", call.child_inherit},
                    {"capture", call.capture}});
    confirm_routes(call, "Added", send_prefixes(call, request));
}

void routes_del_command(const Invocation& call) {
    const std::size_t count = send_prefixes(call, route_request(call, "routes_del"));
    if (count == 0) {
        throw Failure(
            fmt::format("origin {} has no such route; `xylem routes --all` shows whose it is", call.origin));
    }
    confirm_routes(call, "Removed", count);
}

void routes_flush_command(const Invocation& call) {
    confirm_routes(call, "Removed",
                   RunningRouter(call).ask(route_request(call, "routes_flush")).at("routes"));
}

void topology_command(const Invocation& call) {
    if (call.dot && call.json) {
        throw UsageError("give either --dot or --json");
    }
    query(call, {{"command", "topology"}}, call.dot ? draw_topology : view_topology);
}

void macs_command(const Invocation& call) {
    list_pages(call, {{"command", "macs"}}, {"SEGMENT", "MAC", "VLAN", "BEHIND", "AGE"},
               "No MAC addresses.\n", [](const Json& row) -> std::vector<std::string> {
                   return {row.at("segment"), row.at("mac"),
                           row.at("vlan") != 0 ? row.at("vlan").dump() : "-",
                           label_of(row.at("name"), row.at("via")), format_seconds(row.at("age_s"))};
               });
}

}  // namespace xylem
