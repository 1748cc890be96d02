#pragma once

#include <nlohmann/json_fwd.hpp>

#include <cstdint>
#include <filesystem>
#include <string>
#include <vector>

namespace xylem {

using Json = nlohmann::ordered_json;

inline constexpr std::size_t max_nesting = 64;

// A parsed file as it was typed: numbers are still text, and a key can appear twice.
struct ConfigNode {
    enum class Kind : std::uint8_t { empty, scalar, list, map };

    Kind kind = Kind::empty;
    int line = 0;
    std::string key;  // In a map.
    std::string text;
    bool is_string = false;  // Even if the text looks like a number.
    bool in_braces = false;
    std::vector<ConfigNode> children;
};

// `text` comes from decode_text(). Throws a ConfigError that names `file`.
ConfigNode parse_yaml(const std::string& text, const std::filesystem::path& file);

// "<file>:<line>"
std::string place_of(const std::filesystem::path& file, int line);

Json to_json(const ConfigNode& node);
// Strings that would be read back as something else are quoted.
std::string to_yaml(const Json& value);
// Bytes that are not UTF-8 are replaced. An `indent` of -1 gives one line.
std::string dump_json(const Json& value, int indent);

}  // namespace xylem
