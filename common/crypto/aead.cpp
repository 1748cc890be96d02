#include "common/crypto/aead.hpp"

#include <emmintrin.h>
#include <intel-ipsec-mb.h>
#include <sodium.h>

#include "common/crypto/gcm.hpp"
#include "common/prefetch.hpp"

namespace xylem {
namespace {

// The IV is its first 12 bytes. They are made in a register, since a load that spans two stores must wait for
// both to reach the cache, and that takes as long as sealing a header.
__m128i encode(Nonce nonce) noexcept {
    const std::uint64_t counter = swap_bytes(nonce.counter);
    return _mm_set_epi64x(static_cast<std::int64_t>(counter >> 32),
                          static_cast<std::int64_t>(counter << 32 | swap_bytes(nonce.channel)));
}

// In constant time: one comparison of all 16 bytes.
bool is_same_tag(__m128i computed, const std::uint8_t* received) noexcept {
    const __m128i equal =
        _mm_cmpeq_epi8(computed, _mm_loadu_si128(reinterpret_cast<const __m128i*>(received)));
    return _mm_movemask_epi8(equal) == 0xffff;
}

std::uint8_t* bytes_in(__m128i& block) noexcept {
    return reinterpret_cast<std::uint8_t*>(&block);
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
    __m128i iv = encode(nonce);
    thread_gcm().encrypt(reinterpret_cast<const gcm_key_data*>(schedule_.data()), &context, sealed,
                         plain.data(), plain.size(), bytes_in(iv), associated.data(), associated.size(),
                         sealed + plain.size(), tag_size);
}

bool Aead::open(Nonce nonce, ByteView associated, ByteView sealed, std::uint8_t* plain) const noexcept {
    if (sealed.size() < tag_size) {
        return false;
    }
    const std::size_t size = sealed.size() - tag_size;
    gcm_context_data context;
    __m128i iv = encode(nonce);
    __m128i tag{};
    thread_gcm().decrypt(reinterpret_cast<const gcm_key_data*>(schedule_.data()), &context, plain,
                         sealed.data(), size, bytes_in(iv), associated.data(), associated.size(),
                         bytes_in(tag), tag_size);
    return is_same_tag(tag, sealed.data() + size);
}

}  // namespace xylem
