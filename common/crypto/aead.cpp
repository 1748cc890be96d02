#include "common/crypto/aead.hpp"

#include <intel-ipsec-mb.h>
#include <sodium.h>

#include "common/prefetch.hpp"

namespace xylem {

Aead::Aead(const SecretKey& key) {
    static_assert(sizeof(gcm_key_data) <= sizeof schedule_ && sizeof(gcm_context_data) <= context_size);
    thread_gcm().expand(key.data(), reinterpret_cast<gcm_key_data*>(schedule_.data()));
}

Aead::~Aead() {
    sodium_memzero(schedule_.data(), schedule_.size());
}

void Aead::prefetch() const noexcept {
    xylem::prefetch(schedule_.data(), thread_gcm().key_size);
}

// The round keys, and the lowest powers of the hash key. Those end a table, of which there are one or two.
void Aead::prefetch_for_short() const noexcept {
    constexpr std::size_t round_keys = 15 * 16;
    const std::size_t end = thread_gcm().key_size;
    xylem::prefetch(schedule_.data(), round_keys);
    xylem::prefetch(&schedule_[(round_keys + end) / 2 - 32], 1);
    xylem::prefetch(&schedule_[end - 32], 1);
}

}  // namespace xylem
