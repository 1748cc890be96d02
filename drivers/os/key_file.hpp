#pragma once

#include <filesystem>
#include <optional>
#include <string_view>

#include "common/key.hpp"

namespace xylem {

// The seed of an unencrypted Ed25519 key in PKCS#8 PEM.
std::optional<SecretKey> parse_key_pem(std::string_view pem);

// Empty if there is no such file. Throws a Failure if it is unreadable or holds no key.
std::optional<SecretKey> read_key_file(const std::filesystem::path& path);

// The file appears whole, with mode 0600, or not at all. Returns false if one exists, and leaves that alone.
[[nodiscard]] bool create_key_file(const std::filesystem::path& path, const SecretKey& seed);

// The same for a Reticulum identity, in the format of rnsd.
using IdentityBytes = std::array<std::uint8_t, 64>;
std::optional<IdentityBytes> read_identity_file(const std::filesystem::path& path);
[[nodiscard]] bool create_identity_file(const std::filesystem::path& path, const IdentityBytes& secrets);

}  // namespace xylem
