#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "common/key.hpp"

namespace xylem {

struct Import {
    std::string yaml;  // A config that loads.
    std::optional<SecretKey> seed;
    std::optional<std::array<std::uint8_t, 64>> reticulum_identity;
    std::vector<std::string> warnings;  // What was not carried over, or will differ.
};

// Writes nothing, and reads only the file that PrivateKeyPath names. Throws a ConfigError if `content` is
// no yggdrasil.conf.
Import import_yggdrasil(std::string_view content, const std::filesystem::path& file,
                        const std::filesystem::path& state_dir);

bool is_rnsd_config(std::string_view content);
// The same, and it reads only the identity in storage/ beside the file.
Import import_rnsd(std::string_view content, const std::filesystem::path& file,
                   const std::filesystem::path& state_dir);

}  // namespace xylem
