#pragma once

#include <initializer_list>

#include "common/crypto/random.hpp"
#include "drivers/reticulum/interface_config.hpp"

namespace xylem::rns {

using Digest = std::array<std::uint8_t, 32>;
using Parts = std::initializer_list<ByteView>;

Bytes joined(Parts parts);
Digest sha256(Parts parts) noexcept;
inline Hash truncated(const Digest& digest) noexcept {
    return load_array<sizeof(Hash)>(digest.data());
}
Digest hmac(ByteView key, Parts parts) noexcept;
// RFC 5869 without info, but the block counter wraps, so there is no limit to `size`.
Bytes hkdf(ByteView secret, ByteView salt, std::size_t size);

// Seals with AES-CBC and HMAC. A key of 64 bytes selects AES-256, and one of 32 AES-128.
class TokenKey {
public:
    static constexpr std::size_t overhead = 48;  // Besides 1 to 16 bytes of padding.

    explicit TokenKey(Bytes key) noexcept : key_(std::move(key)) {}
    TokenKey(const TokenKey&) = default;
    TokenKey& operator=(const TokenKey&) = default;
    ~TokenKey();

    [[nodiscard]] Bytes seal(ByteView plain, Random& random) const;
    [[nodiscard]] std::optional<Bytes> open(ByteView token) const;

private:
    [[nodiscard]] ByteView mac_key() const noexcept { return ByteView(key_).first(key_.size() / 2); }
    [[nodiscard]] std::optional<Bytes> crypt(bool encrypts, const std::uint8_t* iv, ByteView input) const;

    Bytes key_;
};

// Strangers choose hashes, so a table's buckets depend on a secret.
struct HashMixer {
    std::size_t operator()(const Hash& hash) const noexcept;
};

}  // namespace xylem::rns
