#include "controlplane/daemon/requests.hpp"

#include "controlplane/config/units.hpp"

namespace xylem {

Json parse_object(ByteView text) {
    constexpr int max_depth = 64;  // Copying and printing recurse.
    const auto limit_depth = [](int depth, Json::parse_event_t, const Json&) {
        return depth <= max_depth ? true : throw Failure("the JSON is nested too deeply");
    };
    Json value = Json::parse(text.begin(), text.end(), limit_depth, false);
    if (!value.is_object()) {
        throw Failure("expected a JSON object");
    }
    return value;
}

std::string to_text(const Json& value, int indent) {
    return value.dump(indent, ' ', true, Json::error_handler_t::replace);
}

std::string text_argument(const Json& arguments, const char* name) {
    const auto value = arguments.find(name);
    if (value == arguments.end() || value->is_null()) {
        return "";
    }
    if (!value->is_string()) {
        throw Failure(fmt::format("{} must be a string", name));
    }
    return value->get<std::string>();
}

std::uint64_t number_argument(const Json& arguments, const char* name, std::uint64_t most) {
    const Json value = arguments.value(name, Json(0U));
    if (!value.is_number_unsigned() || value > most) {
        throw Failure(fmt::format("{} must be a whole number from 0 to {}", name, most));
    }
    return value.get<std::uint64_t>();
}

PeerConfig peer_argument(const Json& arguments) {
    const auto uri = parse_peer_uri(text_argument(arguments, "uri"), UriUse::dial);
    if (!uri) {
        throw Failure(uri.error());
    }
    PeerConfig peer{*uri, text_argument(arguments, "interface")};
    if (const auto cost = arguments.find("cost"); cost != arguments.end() && !cost->is_null()) {
        if (!cost->is_number_unsigned() || *cost < 1 || *cost > max_peer_cost) {
            throw Failure(fmt::format("cost must be a whole number from 1 to {}", max_peer_cost));
        }
        peer.cost = cost->get<std::uint32_t>();
    }
    if (const std::string text = text_argument(arguments, "rate"); !text.empty()) {
        const auto rate = parse_rate(text);
        peer.rate = rate ? *rate : throw Failure("rate: " + rate.error());
    }
    return peer;
}

Json require(const Streams::Outcome& outcome) {
    if (!outcome) {
        throw Failure(outcome.error());
    }
    return Json::object();
}

Json add_peer(Node& node, const Json& arguments) {
    return require(node.streams().add_peer(peer_argument(arguments)));
}

Json remove_peer(Node& node, const Json& arguments) {
    return require(node.streams().remove_peer(peer_argument(arguments)));
}

double in_milliseconds(Duration time) {
    return std::round(in_seconds(time) * 1e6) / 1e3;
}

Json describe_key(const PublicKey& key) {
    return {{"key", to_hex(key)}, {"address", format_address(address_of(key))}};
}

std::string format_subnet(const PublicKey& key) {
    return format_address(subnet_of(key)) + "/64";
}

Json describe_records(const Tree& tree) {
    Json rows = Json::array();
    for (const Announce& record : tree.records()) {
        rows.emplace_back(describe_key(record.node))
            .update({{"parent", to_hex(record.parent)}, {"sequence", record.seq()}});
    }
    return rows;
}

}  // namespace xylem
