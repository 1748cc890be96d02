#include "common/crypto/aead.hpp"

#include <intel-ipsec-mb.h>
#include <sodium.h>

#include "common/crypto/gcm.hpp"
#include "common/prefetch.hpp"

namespace xylem {
namespace {

std::array<std::uint8_t, 12> encode(Nonce nonce) noexcept {
    std::array<std::uint8_t, 12> iv{};
    store_be<std::uint32_t>(iv.data(), nonce.channel);
    store_be<std::uint64_t>(&iv[4], nonce.counter);
    return iv;
}

}  // namespace

Aead::Aead(const SecretKey& key) {
    static_assert(sizeof(gcm_key_data) <= sizeof schedule_);
    thread_gcm().expand(key.data(), reinterpret_cast<gcm_key_data*>(schedule_.data()));
}

Aead::~Aead() {
    sodium_memzero(schedule_.data(), schedule_.size());
}

void Aead::prefetch() const noexcept {
    xylem::prefetch(schedule_.data(), thread_gcm().key_size);
}

void Aead::seal(Nonce nonce, ByteView associated, ByteView plain, std::uint8_t* sealed) const noexcept {
    gcm_context_data context;
    thread_gcm().encrypt(reinterpret_cast<const gcm_key_data*>(schedule_.data()), &context, sealed,
                         plain.data(), plain.size(), encode(nonce).data(), associated.data(),
                         associated.size(), sealed + plain.size(), tag_size);
}

bool Aead::open(Nonce nonce, ByteView associated, ByteView sealed, std::uint8_t* plain) const noexcept {
    if (sealed.size() < tag_size) {
        return false;
    }
    const std::size_t size = sealed.size() - tag_size;
    gcm_context_data context;
    std::array<std::uint8_t, tag_size> tag{};
    thread_gcm().decrypt(reinterpret_cast<const gcm_key_data*>(schedule_.data()), &context, plain,
                         sealed.data(), size, encode(nonce).data(), associated.data(), associated.size(),
                         tag.data(), tag_size);
    return crypto_verify_16(tag.data(), sealed.data() + size) == 0;
}

}  // namespace xylem
