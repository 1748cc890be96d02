#include "controlplane/reticulum/core/crypto.hpp"

#include <openssl/evp.h>
#include <openssl/sha.h>
#include <sodium.h>

#include <memory>

namespace xylem::rns {
namespace {

constexpr std::size_t aes_block = 16;

// EVP would allocate for each digest, which costs as much as hashing a packet.
Digest hash_after(ByteView head, Parts parts) noexcept {
    SHA256_CTX state;
    SHA256_Init(&state);
    SHA256_Update(&state, head.data(), head.size());
    for (const ByteView part : parts) {
        SHA256_Update(&state, part.data(), part.size());
    }
    Digest digest;
    SHA256_Final(digest.data(), &state);
    return digest;
}

}  // namespace

Bytes joined(Parts parts) {
    Bytes whole;
    for (const ByteView part : parts) {
        append(whole, part);
    }
    return whole;
}

Digest sha256(Parts parts) noexcept {
    return hash_after({}, parts);
}

Digest hmac(ByteView key, Parts parts) noexcept {
    std::array<std::uint8_t, SHA256_CBLOCK> inner{};
    key.size() > inner.size() ? put_bytes(inner.data(), sha256({key})) : put_bytes(inner.data(), key);
    auto outer = inner;
    for (std::size_t i = 0; i < inner.size(); ++i) {
        inner[i] ^= 0x36;
        outer[i] ^= 0x5c;
    }
    return hash_after(outer, {hash_after(inner, parts)});
}

Bytes hkdf(ByteView secret, ByteView salt, std::size_t size) {
    const Digest key = hmac(salt, {secret});
    Bytes output;
    output.reserve(size + sizeof(Digest));
    for (std::uint8_t counter = 1; output.size() < size; ++counter) {
        append(output,
               hmac(key, {ByteView(output).last(output.empty() ? 0 : sizeof(Digest)), {&counter, 1}}));
    }
    output.resize(size);
    return output;
}

TokenKey::~TokenKey() {
    sodium_memzero(key_.data(), key_.size());
}

std::optional<Bytes> TokenKey::crypt(bool encrypts, const std::uint8_t* iv, ByteView input) const {
    const std::unique_ptr<EVP_CIPHER_CTX, decltype(&EVP_CIPHER_CTX_free)> cipher(EVP_CIPHER_CTX_new(),
                                                                                 EVP_CIPHER_CTX_free);
    Bytes output(input.size() + aes_block);
    int body = 0;
    int tail = 0;
    if (EVP_CipherInit_ex(cipher.get(), key_.size() == 64 ? EVP_aes_256_cbc() : EVP_aes_128_cbc(), nullptr,
                          &key_[key_.size() / 2], iv, encrypts ? 1 : 0) != 1 ||
        EVP_CipherUpdate(cipher.get(), output.data(), &body, input.data(), static_cast<int>(input.size())) !=
            1 ||
        EVP_CipherFinal_ex(cipher.get(), output.data() + body, &tail) != 1) {
        return std::nullopt;
    }
    output.resize(body + tail);
    return output;
}

Bytes TokenKey::seal(ByteView plain, Random& random) const {
    const auto iv = random.array<aes_block>();
    Bytes token = joined({iv, crypt(true, iv.data(), plain).value()});
    append(token, hmac(mac_key(), {token}));
    return token;
}

std::optional<Bytes> TokenKey::open(ByteView token) const {
    if (token.size() <= overhead) {
        return std::nullopt;
    }
    const ByteView covered = token.first(token.size() - sizeof(Digest));
    if (crypto_verify_32(hmac(mac_key(), {covered}).data(), &token[covered.size()]) != 0) {
        return std::nullopt;
    }
    return crypt(false, covered.data(), covered.subspan(aes_block));
}

std::size_t HashMixer::operator()(const Hash& hash) const noexcept {
    static const auto key = SystemRandom().array<crypto_shorthash_KEYBYTES>();
    std::array<std::uint8_t, crypto_shorthash_BYTES> mixed{};
    crypto_shorthash(mixed.data(), hash.data(), hash.size(), key.data());
    return load_native<std::uint64_t>(mixed.data());
}

}  // namespace xylem::rns
