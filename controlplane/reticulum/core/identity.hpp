#pragma once

#include "common/key.hpp"
#include "controlplane/reticulum/core/crypto.hpp"

namespace xylem::rns {

using NameHash = std::array<std::uint8_t, 10>;
// X25519, then Ed25519. An identity file holds exactly the private ones.
using KeyPair = std::array<std::uint8_t, 64>;

NameHash name_hash(std::string_view name) noexcept;
Hash plain_destination(std::string_view name) noexcept;

ExchangeKey exchange_key(const SecretKey& secret) noexcept;
// Empty for a key of small order.
std::optional<TokenKey> agree(const SecretKey& own, const ExchangeKey& other, const Hash& salt);

struct PublicIdentity {
    KeyPair keys{};

    [[nodiscard]] Hash hash() const noexcept { return truncated(sha256({keys})); }
    // Of a single or a group destination.
    [[nodiscard]] Hash destination(const NameHash& name) const noexcept {
        return truncated(sha256({name, hash()}));
    }
    [[nodiscard]] ExchangeKey exchange() const noexcept { return load_array<32>(keys.data()); }
    [[nodiscard]] ByteView signing() const noexcept { return ByteView(keys).last(32); }
    [[nodiscard]] bool has_signed(ByteView message, ByteView signature) const noexcept;
    [[nodiscard]] std::optional<Bytes> encrypt(ByteView plain, const std::optional<ExchangeKey>& ratchet,
                                               Random& random) const;
};

// It wipes itself.
class PrivateIdentity : public PublicIdentity {
public:
    explicit PrivateIdentity(const KeyPair& secrets);
    PrivateIdentity(const PrivateIdentity&) = default;
    PrivateIdentity& operator=(const PrivateIdentity&) = default;
    ~PrivateIdentity();

    [[nodiscard]] Signature sign(ByteView message) const noexcept;
    // It tries the ratchets in their order, then its own key.
    [[nodiscard]] std::optional<Bytes> decrypt(ByteView payload,
                                               std::span<const SecretKey> ratchets = {}) const;
    [[nodiscard]] const SecretKey& exchange_secret() const noexcept { return exchange_secret_; }

private:
    SecretKey exchange_secret_;
    std::array<std::uint8_t, 64> signing_secret_{};
};

}  // namespace xylem::rns
