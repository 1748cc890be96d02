#include "controlplane/config/schema.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "common/limits.hpp"
#include "controlplane/config/kinds.hpp"
#include "controlplane/config/profiles.hpp"

namespace xylem::schema {
namespace {

constexpr const char* values_key = "x-values";

Json any_of(std::initializer_list<Json> forms, const Json& values) {
    Json flat = Json::array();
    for (const Json& form : forms) {
        for (Json each : form.contains("anyOf") ? form["anyOf"] : Json::array({form})) {
            each.erase(values_key);
            flat.push_back(std::move(each));
        }
    }
    return {{"anyOf", flat}, {values_key, values}};
}

Json amount(std::string_view least, std::string_view most) {
    return {{"type", {"string", "number"}},
            {"pattern", "^ *[0-9.]"},
            {values_key, fmt::format("{} to {}", least, most)}};
}

}  // namespace

Json text(std::string_view values) {
    return {{"type", {"string", "number", "boolean"}}, {values_key, values}};
}

Json words(std::span<const std::string_view> words) {
    return {{"enum", std::vector(words.begin(), words.end())},
            {values_key, fmt::format("`{}`", fmt::join(words, "`, `"))}};
}

Json word_or(std::string_view word, Json other) {
    const Json spellings = word == "none" ? Json::array({word, "off", "no", false}) : Json::array({word});
    const std::string values = fmt::format("{}, or `{}`", other[values_key].get<std::string>(), word);
    return any_of({Json{{"enum", spellings}}, std::move(other)}, values);
}

Json either(Json first, Json second) {
    const Json values = first[values_key];
    return any_of({std::move(first), std::move(second)}, values);
}

Json list_of(const Json& item) {
    return any_of({Json{{"type", "array"}, {"items", item}}, item},
                  "List: " + item[values_key].get<std::string>());
}

Json described(Json value, std::string_view about) {
    value["description"] = about;
    return value;
}

Json mapping() {
    return {{"type", "object"},
            {"properties", Json::object()},
            {"additionalProperties", false},
            {values_key, "mappings"}};
}

void add_key(Json& mapping, std::string_view key, Json value, const Json& preset, bool is_required) {
    if (const std::size_t dot = key.find('.'); dot != std::string_view::npos) {
        const std::string name(key.substr(0, dot));
        const std::string_view rest = key.substr(dot + 1);
        mapping["patternProperties"][fmt::format("^{}\\.{}$", name, rest)] = {
            {"$ref", fmt::format("#/properties/{}/properties/{}", name, rest)}};
        Json& section = mapping["properties"].emplace(name, schema::mapping()).first.value();
        section["type"] = {"object", "null"};
        return add_key(section, rest, std::move(value), preset, is_required);
    }
    if (is_required) {
        mapping["required"].push_back(key);
    } else {  // A key with no value keeps its default.
        if (value.contains("anyOf")) {
            value["anyOf"].push_back({{"type", "null"}});
        } else if (value.contains("enum")) {
            value["enum"].push_back(nullptr);
        } else {
            value["type"].push_back("null");
        }
        if (!preset.is_null()) {
            value["default"] = preset;
        }
    }
    mapping["properties"][std::string(key)] = std::move(value);
}

}  // namespace xylem::schema

namespace xylem::kind {

Json Flag::schema() {
    return {{"enum", {true, false, "true", "false", "yes", "no", "y", "n", "on", "off", 1, 0}},
            {schema::values_key, "Flag"}};
}

Json Integer::schema() const {
    return {{"type", {"integer", "string"}},
            {"minimum", least},
            {"maximum", most},
            {"pattern", "^[0-9]+$"},
            {schema::values_key, fmt::format("{} to {}", least, most)}};
}

Json Size::schema() const {
    return schema::amount(format_size(least), format_size(most));
}

Json Interval::schema() const {
    return schema::amount(format_duration(least), format_duration(most));
}

Json Rate::schema() {
    return schema::amount(format_rate(least_rate), format_rate(most_rate));
}

Json Quantity::schema() const {
    return schema::amount(format_quantity(least, measure), format_quantity(most, measure));
}

Json Baud::schema() {
    return Integer{speeds.front(), speeds.back()}.schema();
}

Json Address::schema() const {
    return schema::text(use == UriUse::listen ? "`host:port`, or a port" : "`host:port`");
}

Json Text::schema() {
    return schema::text("Text");
}

Json InterfaceName::schema() {
    return schema::text("Interface name");
}

Json Device::schema() {
    return schema::text("PCI address or DPDK virtual device");
}

Json MemifSocket::schema() {
    return Directory::schema();
}

Json Regex::schema() {
    return schema::text("ECMAScript regular expression");
}

Json Profile::schema() {
    std::vector<std::string_view> names;
    std::ranges::transform(built_in_profiles, std::back_inserter(names), &BuiltInProfile::name);
    Json built_in = schema::words(names);
    built_in[schema::values_key] = built_in[schema::values_key].get<std::string>() + ", or a path";
    return schema::either(built_in, {{"type", "string"}, {"pattern", "[/.]"}});
}

Json Directory::schema() {
    return schema::text("Path");
}

Json Password::schema() const {
    return schema::text(fmt::format("Up to {} bytes", most));
}

Json HexSecret::schema() {
    return schema::text("Hex digits");
}

Json Key::schema() {
    return {{"type", {"string", "number"}},
            {"pattern", "^[0-9a-fA-F]{64}$"},
            {schema::values_key, "Public key in hex"}};
}

Json Uri::schema() {
    return {{"type", Json::array({"string"})}, {"pattern", "^[A-Za-z]+://"}, {schema::values_key, "URI"}};
}

Json MetricsAddress::schema() {
    return schema::text("`host:port`, a port on 127.0.0.1");
}

Json AdminAddress::schema() {
    return schema::text("`unix:///path`, `tcp://host:port`");
}

Json Cores::schema() {
    Json cores = schema::list_of({{"type", {"integer", "string"}},
                                  {"minimum", 0},
                                  {"pattern", "^[0-9, -]+$"},
                                  {schema::values_key, ""}});
    cores[schema::values_key] = fmt::format("Up to {}, as `[2, 3]` or `2-5`", max_workers);
    return cores;
}

Json Nodeinfo::schema() {
    return {{"type", Json::array({"object"})},
            {schema::values_key, fmt::format("A mapping, up to {} bytes as JSON", max_nodeinfo_size)}};
}

}  // namespace xylem::kind
