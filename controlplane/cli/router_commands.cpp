#include <arpa/inet.h>
#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "common/address.hpp"
#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/query.hpp"
#include "controlplane/cli/views.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {
namespace {

void order(const Invocation& call, const Json& request, const std::string& confirmation) {
    query(call, request, [&](const Json&) { return confirmation + '\n'; });
}

// `done` is the confirmation, with {} for the peer.
void order_for_peer(const Invocation& call, std::string_view command, std::string_view done) {
    const auto uri = parse_peer_uri(*call.uri, UriUse::dial);
    if (!uri) {
        throw UsageError(uri.error());
    }
    Json request{{"command", command}, {"uri", uri->text}};
    if (call.cost) {
        request["cost"] = *call.cost;
    }
    if (call.rate) {
        const auto rate = parse_rate(*call.rate);
        request["rate"] = rate ? *call.rate : throw UsageError("--rate: " + rate.error());
    }
    if (call.interface) {
        request["interface"] = *call.interface;
    }
    order(call, request, fmt::format(fmt::runtime(done), uri->display));
}

}  // namespace

void status_command(const Invocation& call) {
    query(call, {{"command", "status"}}, view_status);
}

void peers_command(const Invocation& call) {
    query(call, {{"command", "peers"}}, view_peers);
}

void peers_add_command(const Invocation& call) {
    order_for_peer(call, "peers_add", "Dialling {}. To keep it over a restart, add it to the config too.");
}

void peers_remove_command(const Invocation& call) {
    order_for_peer(call, "peers_remove", "Removed {}. If the config names it, a reload brings it back.");
}

void peers_redial_command(const Invocation& call) {
    if (call.uri) {
        order_for_peer(call, "peers_redial", "Redialling {}.");
    } else {
        order(call, {{"command", "peers_redial"}}, "Redialling.");
    }
}

void sessions_command(const Invocation& call) {
    query(call, {{"command", "sessions"}}, view_sessions);
}

void tree_command(const Invocation& call) {
    query(call, {{"command", "tree"}}, view_tree);
}

void lookup_command(const Invocation& call) {
    Ipv6Address address{};
    if (inet_pton(AF_INET6, call.address.c_str(), address.data()) != 1 || !is_mesh_address(address)) {
        throw UsageError(fmt::format("{} is not an address of the mesh; give one in 200::/7", call.address));
    }
    query(call, {{"command", "lookup"}, {"address", format_address(address)}}, view_fields);
}

void dht_command(const Invocation& call) {
    query(call, {{"command", "dht"}}, view_dht);
}

void rns_status_command(const Invocation& call) {
    query(call, {{"command", "rns_status"}}, view_reticulum);
}

void rns_paths_command(const Invocation& call) {
    query(call, {{"command", "rns_paths"}}, view_reticulum_paths);
}

void reload_command(const Invocation& call) {
    try {
        Config config = call.load().config;
        read_group_password(config);
    } catch (const ConfigError& error) {
        throw UsageError(fmt::format("{}; a running router keeps the config that it has", error.what()));
    }
    query(call, {{"command", "reload"}}, [](const Json& result) {
        tell_warnings(result.at("warnings"));
        const auto list = [&](const char* name) {
            const std::vector<std::string> keys = result.at(name);
            return keys.empty() ? "nothing" : fmt::format("{}", fmt::join(keys, ", "));
        };
        return view_fields({{"config", result.at("config")},
                            {"applied", list("applied")},
                            {"needs a restart", list("need_restart")}});
    });
}

void rekey_command(const Invocation& call) {
    order(call, {{"command", "rekey"}}, "Rekeying.");
}

}  // namespace xylem
