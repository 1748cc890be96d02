#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace xylem {

inline constexpr std::size_t max_config_size = 4 << 20;

// Throws a ConfigError if the file is unreadable or too large.
std::string read_config_file(const std::filesystem::path& file);

// From a file as an editor saved it, in UTF-8, -16 or -32, to UTF-8 with plain newlines and no byte-order
// mark. Bytes of a legacy code page stay, as they do no harm in a comment.
std::string decode_text(std::string_view content);

bool is_utf8(std::string_view text);
std::string lower_case(std::string_view text);
std::string_view trim(std::string_view text) noexcept;

}  // namespace xylem
