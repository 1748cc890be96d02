#pragma once

#include <string_view>

#include "controlplane/config/node.hpp"

namespace xylem {

// HJSON, and so JSON, whose root is an object with or without its braces. `text` comes from decode_text().
// Throws a ConfigError that names `file`.
ConfigNode parse_hjson(std::string_view text, const std::filesystem::path& file);

}  // namespace xylem
