#include <fmt/core.h>

#include "common/wire/codec.hpp"
#include "controlplane/reticulum/core/msgpack.hpp"
#include "controlplane/reticulum/core/rpc.hpp"

namespace xylem::rns {
namespace {

constexpr std::uint8_t long_array = 0xdd;
constexpr std::uint8_t long_map = 0xdf;

// `rnstatus` goes by these names, also in choosing what to hide.
std::string title_of(const InterfaceConfig& config, const std::string& name, bool is_spawned) {
    constexpr std::array<std::string_view, 8> classes{
        "TCPServerInterface", "TCPInterface",   "UDPInterface",  "SerialInterface",
        "KISSInterface",      "RNodeInterface", "MeshInterface", "Shared Instance"};
    if (is_spawned && config.type == InterfaceType::tcp_server) {
        return fmt::format("TCPInterface[Client on {}]", name);
    }
    return fmt::format("{}[{}]",
                       is_spawned && config.type == InterfaceType::local
                           ? "LocalInterface"
                           : classes[static_cast<std::size_t>(config.type)],
                       name);
}

std::string title_of(const Interface& interface) {
    return title_of(*interface.config, interface.name, true);
}

double unix_time(const Transport& transport, Instant time) noexcept {
    return time == Instant::min() ? 0
                                  : in_seconds(transport.wall.time_since_epoch() + (time - transport.now));
}

// A server's row sums up its clients. We keep no rates but that of announces, so the others are 0.
Packed describe(const Transport& transport, const InterfaceConfig& config, const std::string& title,
                bool is_up, std::span<const Interface* const> members) {
    const auto sum = [&](auto read) {
        std::uint64_t total = 0;
        for (const Interface* member : members) {
            total += read(*member);
        }
        return total;
    };
    Packed row{{"name", title},
               {"short_name", config.name},
               {"hash", binary(sha256({bytes_of(title)}))},
               {"type", title.substr(0, title.find('['))},
               {"status", is_up},
               {"mode", static_cast<int>(config.mode) + 1},
               {"gravity", config.gravity},
               {"bitrate", std::llround(config.bits_per_second())},
               {"mtu", config.mtu()},
               {"clients", nullptr},
               {"rxb", sum([](const Interface& each) { return each.received.bytes; })},
               {"txb", sum([](const Interface& each) { return each.sent.bytes; })},
               {"arxc", sum([](const Interface& each) { return each.received.announces; })},
               {"atxc", sum([](const Interface& each) { return each.sent.announces; })},
               {"prxc", sum([](const Interface& each) { return each.received.path_requests; })},
               {"ptxc", sum([](const Interface& each) { return each.sent.path_requests; })},
               {"announce_queue", sum([](const Interface& each) { return each.queue.size(); })},
               {"held_announces", sum([](const Interface& each) { return each.held.size(); })},
               {"ifac_violations", sum([](const Interface& each) { return each.refused; })},
               {"ifac_netname", config.network_name.empty() ? Packed() : Packed(config.network_name)},
               {"ifac_size", config.code_size()},
               {"ifac_signature", nullptr}};
    for (const char* key : {"rxs",
                            "txs",
                            "arxb",
                            "atxb",
                            "arxs",
                            "atxs",
                            "prxb",
                            "ptxb",
                            "prxs",
                            "ptxs",
                            "txdrp",
                            "txdrb",
                            "txbuffered",
                            "txstalled",
                            "protocol_violations",
                            "packet_filter_hits",
                            "incoming_announce_frequency",
                            "outgoing_announce_frequency",
                            "incoming_pr_frequency",
                            "outgoing_pr_frequency"}) {
        row[key] = 0;
    }
    if (!members.empty()) {
        row["incoming_announce_frequency"] = members[0]->announces.rate(transport.now);
        row["ifac_signature"] = members[0]->code ? binary(members[0]->code->fingerprint()) : Packed();
    }
    return row;
}

Packed interface_stats(const Transport& transport, const InstanceFacts& facts) {
    Packed rows = Packed::array();
    for (const auto& [config, is_up] : facts.unattached) {
        std::vector<const Interface*> clients;
        for (const auto& [id, interface] : transport.interfaces()) {
            if (interface.config == config) {
                clients.push_back(&interface);
            }
        }
        rows.push_back(describe(transport, *config, title_of(*config, config->name, false), is_up, clients));
        rows.back()["clients"] = is_up ? Packed(clients.size()) : Packed();
    }
    Traffic received;
    Traffic sent;
    for (const auto& [id, interface] : transport.interfaces()) {
        rows.push_back(
            describe(transport, *interface.config, title_of(interface), true, std::array{&interface}));
        received.bytes += interface.received.bytes;
        sent.bytes += interface.sent.bytes;
    }
    Packed stats{{"interfaces", rows}, {"rxb", received.bytes}, {"txb", sent.bytes}, {"rss", nullptr}};
    for (const char* key :
         {"rxs", "txs", "rxpps", "txpps", "rxqt", "rxqd", "rxqa", "rxqp", "rxqil", "rxqtd", "rxqdd", "rxqad",
          "rxqpd", "rxqild", "tqpressure", "dqpressure", "aqpressure", "pqpressure", "ilqpressure"}) {
        stats[key] = 0;
    }
    if (transport.setup.forwards) {
        stats.update(
            {{"transport_id", binary(transport.id)},
             {"transport_uptime", in_seconds(transport.now - facts.started)},
             {"probe_responder", facts.probe_responder ? binary(*facts.probe_responder) : Packed()}});
    }
    return stats;
}

// A row at a time, since the whole would take ten times the memory as a tree.
Bytes list_paths(const Transport& transport,
                 const std::function<Packed(const Path&, const std::string&)>& row_of) {
    Bytes rows{long_array, 0, 0, 0, 0};
    std::uint32_t count = 0;
    for (const auto& [interface, paths] : transport.paths.by_interface()) {
        const std::string title = title_of(transport.interfaces().at(interface));
        for (const Path& path : paths) {
            if (const Packed row = row_of(path, title); !row.is_null()) {
                append(rows, pack(row));
                ++count;
            }
        }
    }
    store_be<std::uint32_t>(&rows[1], count);
    return rows;
}

// Its keys are not text.
Bytes list_blackholes(const Transport& transport) {
    WireWriter map;
    map.be<std::uint8_t>(long_map).be<std::uint32_t>(transport.blackholes.size());
    for (const auto& [identity, entry] : transport.blackholes) {
        map.bytes(pack(binary(identity)));
        map.bytes(pack({{"source", binary(transport.id)},
                        {"until", entry.until ? Packed(*entry.until) : Packed()},
                        {"reason", entry.reason.empty() ? Packed() : Packed(entry.reason)}}));
    }
    return map.take();
}

Hash hash_in(const Packed& call, const char* key) {
    const ByteView bytes = binary_in(call, key);
    return bytes.size() >= sizeof(Hash) ? load_array<sizeof(Hash)>(bytes.data()) : Hash();
}

std::size_t drop_paths(Transport& transport, const std::function<bool(const Path&)>& is_meant) {
    std::vector<Hash> meant;
    for (const auto& [interface, paths] : transport.paths.by_interface()) {
        for (const Path& path : paths) {
            if (is_meant(path)) {
                meant.push_back(path.destination);
            }
        }
    }
    return std::ranges::count_if(meant, [&](const Hash& each) { return transport.paths.remove(each); });
}

Packed get(const Stack& stack, const InstanceFacts& facts, const Packed& what, const Packed& call) {
    const Transport& transport = stack.transport;
    const Hash destination = hash_in(call, "destination_hash");
    const Path* path = transport.paths.find(destination);
    const Signal* signal = transport.signal_of(hash_in(call, "packet_hash"));
    if (what == "interface_stats") {
        return interface_stats(transport, facts);
    }
    if (what == "next_hop" && path != nullptr) {
        return binary(path->next_hop);
    }
    if (what == "next_hop_if_name") {
        return path != nullptr ? title_of(transport.interfaces().at(path->interface)) : "None";
    }
    if (what == "first_hop_timeout" || what == "medium_path_timeout") {
        return in_seconds(what == "first_hop_timeout" ? transport.first_hop_time(destination)
                                                      : transport.path_request_time());
    }
    if (what == "lowest_interface_bitrate") {
        double lowest = 1e9;
        for (const auto& [id, interface] : transport.interfaces()) {
            lowest = std::min(lowest, interface.config->bits_per_second());
        }
        return lowest;
    }
    if (what == "link_count" || what == "active_link_count") {
        return std::ranges::count_if(transport.links(), [&](const auto& link) {
            return link.second.is_proven || what == "link_count";
        });
    }
    if (what == "is_blackholed") {
        return transport.is_blackholed(hash_in(call, "identity_hash"));
    }
    if (signal != nullptr && (what == "packet_rssi" || what == "packet_snr")) {
        return what == "packet_rssi" ? Packed(signal->rssi) : Packed(signal->snr);
    }
    return {};
}

Packed change(Transport& transport, const Packed& call) {
    const Packed dropped = call.value("drop", Packed());
    const Hash destination = hash_in(call, "destination_hash");
    if (dropped == "path") {
        return transport.paths.remove(destination);
    }
    if (dropped == "all_via") {
        return drop_paths(transport, [&](const Path& path) { return path.next_hop == destination; });
    }
    if (dropped == "announce_queues") {
        transport.drop_announce_queues();
    } else if (call.contains("blackhole_identity") &&
               transport.blackholes.size() < Transport::max_blackholes) {
        const Hash identity = hash_in(call, "blackhole_identity");
        const Packed until = call.value("until", Packed());
        const Packed reason = call.value("reason", Packed());
        transport.blackholes[identity] = {
            until.is_number() ? std::optional(until.get<double>()) : std::nullopt,
            reason.is_string() ? reason.get<std::string>() : ""};
        drop_paths(transport, [&](const Path& path) { return path.announce().identity.hash() == identity; });
        return true;
    } else if (call.contains("unblackhole_identity")) {
        return transport.blackholes.erase(hash_in(call, "unblackhole_identity")) != 0 ? Packed(true)
                                                                                      : Packed();
    }
    // A destination's keys last as long as its path, so there is nothing to retain.
    return call.contains("destination_data") || call.contains("identity_data") ? Packed(true) : Packed();
}

}  // namespace

Bytes answer_call(Stack& stack, const InstanceFacts& facts, ByteView packed_call) {
    Transport& transport = stack.transport;
    const Packed call = unpack(packed_call);
    if (!call.is_object()) {
        return pack({});
    }
    const Packed what = call.value("get", Packed());
    if (what == "path_table") {
        const std::uint64_t most =
            call.value("max_hops", Packed()).is_number() ? number_in(call, "max_hops") : max_hops;
        return list_paths(transport, [&](const Path& path, const std::string& interface) {
            return path.hops > most ? Packed()
                                    : Packed{{"hash", binary(path.destination)},
                                             {"timestamp", unix_time(transport, path.used)},
                                             {"via", binary(path.next_hop)},
                                             {"hops", path.hops},
                                             {"expires", unix_time(transport, path.expires)},
                                             {"interface", interface}};
        });
    }
    if (what == "rate_table") {
        return list_paths(transport, [&](const Path& path, const std::string&) {
            const double last = unix_time(transport, path.rate_last);
            return Packed{{"hash", binary(path.destination)},
                          {"last", last},
                          {"rate_violations", path.rate_violations},
                          {"blocked_until", unix_time(transport, path.blocked_until)},
                          {"timestamps", Packed::array({last})}};
        });
    }
    if (what == "blackholed_identities") {
        return list_blackholes(transport);
    }
    return pack(what.is_null() ? change(transport, call) : get(stack, facts, what, call));
}

}  // namespace xylem::rns
