#include "controlplane/cli/views.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <map>
#include <set>
#include <sstream>

#include "common/bytes.hpp"
#include "controlplane/cli/table.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {
namespace {

constexpr std::size_t short_key_size = 16;

bool has(const Json& object, const char* key) {
    return object.contains(key) && !object.at(key).is_null();
}

std::string show(const Json& value) {
    if (value.is_array()) {
        std::vector<std::string> items;
        std::ranges::transform(value, std::back_inserter(items), show);
        return fmt::format("[{}]", fmt::join(items, " "));
    }
    return value.is_null() ? "-" : value.is_string() ? value.get<std::string>() : value.dump();
}

std::string field(const Json& object, const char* key) {
    return has(object, key) ? show(object.at(key)) : "-";
}

std::string number(const Json& object, const char* key, std::string (*format)(double)) {
    return has(object, key) ? format(object.at(key).get<double>()) : "-";
}

std::string format_milliseconds(double milliseconds) {
    return fmt::format("{:.{}f} ms", milliseconds, milliseconds < 10 ? 1 : 0);
}

void add_peer_details(Table& table, const Json& peer) {
    if (has(peer, "address")) {
        table.add_detail(fmt::format("{} ({}{})", field(peer, "address"),
                                     has(peer, "kind") ? field(peer, "kind") + ", " : "",
                                     peer.value("inbound", false) ? "inbound" : "outbound"));
    }
    if (field(peer, "lane") == "up" && has(peer, "lane_endpoint")) {
        table.add_detail(
            fmt::format("lane to {}, MTU {}, version {}, covers {}{}", field(peer, "lane_endpoint"),
                        field(peer, "lane_mtu"), field(peer, "lane_version"), field(peer, "lane_cover"),
                        field(peer, "stock_path") == "stream" ? "; stock traffic takes the stream" : ""));
    }
    if (has(peer, "rate_bps")) {
        table.add_detail("shaped to " + format_rate(peer.at("rate_bps").get<std::uint64_t>()));
    }
    for (const char* key : {"error", "note"}) {
        if (has(peer, key)) {
            table.add_detail(fmt::format("{}: {}", key, field(peer, key)));
        }
    }
}

class TreeDrawing {
public:
    explicit TreeDrawing(const Json& records) {
        for (const Json& record : records) {
            records_[field(record, "key")] = &record;
        }
        for (const auto& [key, record] : records_) {
            if (const std::string parent = field(*record, "parent"); parent != key) {
                children_[parent].push_back(key);
            }
        }
    }

    // While the tree settles there can be several roots, records without their parent, and even loops.
    std::string draw() {
        for (const auto& [key, record] : records_) {
            if (const std::string parent = field(*record, "parent"); parent == key) {
                draw_from(key, "  (root)");
            } else if (!records_.contains(parent)) {
                draw_from(key, "  (parent unknown)");
            }
        }
        for (const auto& [key, record] : records_) {
            draw_from(key, "  (in a loop)");
        }
        return text_;
    }

private:
    struct Branch {
        std::string key;
        std::string own_prefix;
        std::string child_prefix;
    };

    void draw_from(const std::string& top, std::string_view remark) {
        for (std::vector<Branch> pending{{top}}; !pending.empty();) {
            const Branch branch = std::move(pending.back());
            pending.pop_back();
            if (!drawn_.insert(branch.key).second) {
                continue;
            }
            text_ += fmt::format("{}{}  {}{}\n", branch.own_prefix,
                                 printable(field(*records_.at(branch.key), "address")),
                                 printable(branch.key.substr(0, short_key_size)), std::exchange(remark, ""));
            const std::vector<std::string>& below = children_[branch.key];
            for (auto child = below.rbegin(); child != below.rend(); ++child) {
                const bool last = child == below.rbegin();
                pending.push_back({*child, branch.child_prefix + (last ? "└─ " : "├─ "),
                                   branch.child_prefix + (last ? "   " : "│  ")});
            }
        }
    }

    std::map<std::string, const Json*> records_;
    std::map<std::string, std::vector<std::string>> children_;
    std::set<std::string> drawn_;
    std::string text_;
};

void explain_port(const Json& port, Table& table) {
    const std::string method = field(port, "method");
    const char* words = method == "socket"               ? "UDP sockets"
                        : method == "dedicated"          ? "a DPDK driver"
                        : port.value("zero_copy", false) ? "zero-copy AF_XDP"
                                                         : "AF_XDP in copy mode";
    std::istringstream lines(
        fmt::format("{} uses {}: {}", field(port, "name"), words, port.value("reason", "")));
    for (std::string line; std::getline(lines, line);) {
        table.add_detail(line);
    }
}

}  // namespace

std::string view_status(const Json& status) {
    Table table;
    for (const char* key : {"name", "address", "subnet", "key"}) {
        table.add_row({key, field(status, key)});
    }
    const bool is_root = field(status, "root") == field(status, "key");
    table.add_row({"root", is_root ? "this router" : field(status, "root")});
    if (!is_root) {
        table.add_row({"parent", field(status, "parent")});
    }
    table.add_row({"coords", field(status, "coords")});
    const Json host = status.value("host", Json());
    const bool has_host = has(host, "interface") && !field(host, "interface").empty();
    table.add_row({"host", has_host ? fmt::format("{}, MTU {}", field(host, "interface"), field(host, "mtu"))
                           : has(host, "memif") ? "memif at " + field(host, "memif")
                                                : "none"});
    const auto ports = status.value("ports", std::vector<std::string>());
    table.add_row({"ports", ports.empty() ? "none, so no lanes" : fmt::format("{}", fmt::join(ports, ", "))});
    for (const Json& port : status.value("port_methods", Json::array())) {
        explain_port(port, table);
    }
    for (const char* key : {"workers", "peers", "lanes", "sessions", "version"}) {
        table.add_row({key, field(status, key)});
    }
    table.add_row({"uptime", number(status, "uptime_s", format_seconds)});
    table.add_row({"restarts", field(status, "restarts") +
                                   (status.value("crash_loop", false) ? ", in a crash loop" : "")});
    if (has(status, "last_crash")) {
        const Json& crash = status.at("last_crash");
        table.add_detail(
            fmt::format("{} ago: {}", number(crash, "age_s", format_seconds), field(crash, "reason")));
    }
    const Json pids = status.value("pids", Json());
    table.add_row({"pids", fmt::format("supervisor {}, dataplane {}, control {}", field(pids, "supervisor"),
                                       field(pids, "dataplane"), field(pids, "control"))});
    return table.render();
}

std::string view_peers(const Json& peers) {
    if (peers.empty()) {
        return "No peers. Add one with `xylem peers add URI`, or under `peers` in the config.\n";
    }
    Table table;
    table.add_row({"PEER", "STATE", "LANE", "RTT", "COST", "RX", "TX", "UPTIME"});
    for (const Json& peer : peers) {
        if (peer.at("up").get<bool>()) {
            table.add_row({field(peer, "uri"), "up", field(peer, "lane"),
                           number(peer, "rtt_ms", format_milliseconds), field(peer, "cost"),
                           number(peer, "rx_bytes", format_bytes), number(peer, "tx_bytes", format_bytes),
                           number(peer, "uptime_s", format_seconds)});
        } else {
            table.add_row({field(peer, "uri"), "down"});
        }
        add_peer_details(table, peer);
    }
    return table.render();
}

std::string view_sessions(const Json& sessions) {
    if (sessions.empty()) {
        return "No sessions. The first packet to an address starts one.\n";
    }
    Table table;
    table.add_row({"ADDRESS", "KIND", "RX", "TX", "UPTIME", "COORDS"});
    for (const Json& session : sessions) {
        table.add_row({field(session, "address"), field(session, "kind"),
                       number(session, "rx_bytes", format_bytes), number(session, "tx_bytes", format_bytes),
                       number(session, "uptime_s", format_seconds), field(session, "coords")});
    }
    return table.render();
}

std::string view_tree(const Json& records) {
    return TreeDrawing(records).draw();
}

std::string view_dht(const Json& dht) {
    if (!dht.at("enabled").get<bool>()) {
        return "The DHT is off (dht.enabled).\n";
    }
    if (dht.at("contacts").empty()) {
        return "No other router is known. Rings meet through xylem peers, native sessions and dht.seeds.\n";
    }
    Table table;
    table.add_row({"ADDRESS", "ROLE", "HOPS", "ANSWERED", "COORDS"});
    for (const Json& contact : dht.at("contacts")) {
        table.add_row({field(contact, "address"), field(contact, "role"), field(contact, "distance"),
                       number(contact, "answered_s", format_seconds) + " ago", field(contact, "coords")});
    }
    const std::string size = has(dht, "estimated_size") ? fmt::format("The ring has roughly {} routers. ",
                                                                      field(dht, "estimated_size"))
                                                        : "";
    return fmt::format("{}\n{}Traffic tries {} lookups first.\n", table.render(), size,
                       field(dht, "traffic_tries_first"));
}

std::string view_reticulum(const Json& status) {
    Json head = status;
    head.erase("interfaces");
    Table table;
    table.add_row({"INTERFACE", "TYPE", "MODE", "STATE", "RATE", "RX", "TX"});
    for (const Json& each : status.at("interfaces")) {
        table.add_row({field(each, "name"), field(each, "type"), field(each, "mode"),
                       each.at("up") ? "up" : "down", format_quantity(each.at("bitrate"), Measure::rate),
                       number(each, "rx_bytes", format_bytes), number(each, "tx_bytes", format_bytes)});
        if (has(each, "error")) {
            table.add_detail("error: " + field(each, "error"));
        }
        if (has(each, "clients")) {
            table.add_detail("connected: " + field(each, "clients"));
        }
        if (has(each, "rssi_dbm")) {
            table.add_detail(fmt::format("last heard at {} dBm, SNR {} dB; {} on the air",
                                         field(each, "rssi_dbm"), field(each, "snr_db"),
                                         number(each, "airtime_s", format_seconds)));
        }
        if (each.at("announces_queued") != 0 || each.at("announces_held") != 0) {
            table.add_detail(fmt::format("announces: {} wait to go out, {} to come in",
                                         field(each, "announces_queued"), field(each, "announces_held")));
        }
    }
    return view_fields(head) + '\n' + table.render();
}

std::string view_reticulum_paths(const Json& paths) {
    Table table;
    table.add_row({"DESTINATION", "HOPS", "VIA", "INTERFACE"});
    for (const Json& path : paths) {
        table.add_row(
            {field(path, "destination"), field(path, "hops"), field(path, "via"), field(path, "interface")});
    }
    return paths.empty() ? "No paths. They come with announces, and `xylem rns probe` asks for one.\n"
                         : table.render();
}

std::string view_fields(const Json& object) {
    Table table;
    for (const auto& [key, value] : object.items()) {
        table.add_row({key, show(value)});
    }
    return table.render();
}

std::string format_bytes(double bytes) {
    constexpr std::array units{"B", "KiB", "MiB", "GiB", "TiB", "PiB"};
    std::size_t unit = 0;
    for (; bytes >= 1000 && unit + 1 < units.size(); ++unit) {
        bytes /= 1024;
    }
    return fmt::format("{:.{}f} {}", bytes, unit != 0 && bytes < 10 ? 1 : 0, units[unit]);
}

std::string format_seconds(double seconds) {
    const auto whole = static_cast<std::int64_t>(seconds);
    if (whole < 60) {
        return fmt::format("{}s", whole);
    }
    if (whole < 3600) {
        return fmt::format("{}m{:02}s", whole / 60, whole % 60);
    }
    if (whole < 86400) {
        return fmt::format("{}h{:02}m", whole / 3600, whole / 60 % 60);
    }
    return fmt::format("{}d{:02}h", whole / 86400, whole / 3600 % 24);
}

}  // namespace xylem
