#include "controlplane/config/node.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <yaml-cpp/emitter.h>

#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

// For any YAML reader, old or new.
bool needs_quotes(const std::string& text) {
    constexpr std::array words{"true", "false", "yes", "no", "on", "off", "y", "n", "null", "~"};
    const bool numeric = text.find_first_of("0123456789+-.") == 0 && text.find(' ') == std::string::npos;
    // Beyond ASCII lie byte-order marks, no-break spaces and typographic quotes, which our parser refuses.
    const bool ascii =
        std::ranges::all_of(text, [](unsigned char letter) { return std::isprint(letter) != 0; });
    return numeric || !ascii || std::ranges::count(words, lower_case(text)) != 0;
}

void emit_string(YAML::Emitter& out, const std::string& text) {
    if (needs_quotes(text)) {
        out << YAML::DoubleQuoted;
    }
    out << text;
}

void emit(YAML::Emitter& out, const Json& value) {
    if (value.is_string()) {
        emit_string(out, value.get<std::string>());
    } else if (value.is_null()) {
        out << YAML::Null;
    } else if (value.is_primitive()) {
        out << value.dump();
    } else if (value.is_array()) {
        out << (value.empty() || value[0].is_number() ? YAML::Flow : YAML::Block) << YAML::BeginSeq;
        for (const Json& item : value) {
            emit(out, item);
        }
        out << YAML::EndSeq;
    } else {
        out << (value.empty() ? YAML::Flow : YAML::Block) << YAML::BeginMap;
        for (const auto& [key, item] : value.items()) {
            emit_string(out, key);
            emit(out, item);
        }
        out << YAML::EndMap;
    }
}

Json scalar_to_json(const ConfigNode& node) {
    const std::string lower = lower_case(node.text);
    const Json typed = Json::parse(lower, nullptr, false);
    return !node.is_string && (typed.is_number() || typed.is_boolean()) ? typed : Json(node.text);
}

}  // namespace

std::string place_of(const std::filesystem::path& file, int line) {
    return fmt::format("{}:{}", file.string(), line);
}

Json to_json(const ConfigNode& node) {
    if (node.kind == ConfigNode::Kind::empty) {
        return nullptr;
    }
    if (node.kind == ConfigNode::Kind::scalar) {
        return scalar_to_json(node);
    }
    Json value = node.kind == ConfigNode::Kind::list ? Json::array() : Json::object();
    for (const ConfigNode& child : node.children) {
        if (value.is_array()) {
            value.push_back(to_json(child));
        } else {
            value[child.key] = to_json(child);
        }
    }
    return value;
}

std::string to_yaml(const Json& value) {
    YAML::Emitter out;
    emit(out, value);
    return std::string(out.c_str(), out.size()) + '\n';
}

std::string dump_json(const Json& value, int indent) {
    return value.dump(indent, ' ', false, Json::error_handler_t::replace);
}

}  // namespace xylem
