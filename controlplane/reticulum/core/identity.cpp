#include "controlplane/reticulum/core/identity.hpp"

#include <sodium.h>

namespace xylem::rns {

NameHash name_hash(std::string_view name) noexcept {
    return load_array<sizeof(NameHash)>(sha256({bytes_of(name)}).data());
}

Hash plain_destination(std::string_view name) noexcept {
    return truncated(sha256({name_hash(name)}));
}

ExchangeKey exchange_key(const SecretKey& secret) noexcept {
    ExchangeKey key{};
    crypto_scalarmult_base(key.data(), secret.data());
    return key;
}

std::optional<TokenKey> agree(const SecretKey& own, const ExchangeKey& other, const Hash& salt) {
    SecretKey shared{};
    if (crypto_scalarmult(shared.data(), own.data(), other.data()) != 0) {
        return std::nullopt;
    }
    TokenKey key(hkdf(shared, salt, 64));
    sodium_memzero(shared.data(), shared.size());
    return key;
}

bool PublicIdentity::has_signed(ByteView message, ByteView signature) const noexcept {
    return signature.size() == sizeof(Signature) &&
           crypto_sign_verify_detached(signature.data(), message.data(), message.size(), signing().data()) ==
               0;
}

std::optional<Bytes> PublicIdentity::encrypt(ByteView plain, const std::optional<ExchangeKey>& ratchet,
                                             Random& random) const {
    const SecretKey ephemeral = random.array<sizeof(SecretKey)>();
    const auto key = agree(ephemeral, ratchet.value_or(exchange()), hash());
    return key ? std::optional(joined({exchange_key(ephemeral), key->seal(plain, random)})) : std::nullopt;
}

PrivateIdentity::PrivateIdentity(const KeyPair& secrets) : exchange_secret_(load_array<32>(secrets.data())) {
    start_sodium();
    put_bytes(keys.data(), exchange_key(exchange_secret_));
    crypto_sign_seed_keypair(&keys[32], signing_secret_.data(), &secrets[32]);
}

PrivateIdentity::~PrivateIdentity() {
    sodium_memzero(exchange_secret_.data(), exchange_secret_.size());
    sodium_memzero(signing_secret_.data(), signing_secret_.size());
}

Signature PrivateIdentity::sign(ByteView message) const noexcept {
    Signature signature{};
    crypto_sign_detached(signature.data(), nullptr, message.data(), message.size(), signing_secret_.data());
    return signature;
}

std::optional<Bytes> PrivateIdentity::decrypt(ByteView payload, std::span<const SecretKey> ratchets) const {
    for (std::size_t i = 0; i <= ratchets.size() && payload.size() > sizeof(ExchangeKey); ++i) {
        const auto key = agree(i < ratchets.size() ? ratchets[i] : exchange_secret_,
                               load_array<32>(payload.data()), hash());
        if (auto plain = key ? key->open(payload.subspan(sizeof(ExchangeKey))) : std::nullopt) {
            return plain;
        }
    }
    return std::nullopt;
}

}  // namespace xylem::rns
