#pragma once

#include "common/crypto/block.hpp"
#include "common/crypto/gcm.hpp"
#include "common/key.hpp"

namespace xylem {

inline constexpr std::size_t tag_size = 16;

// With channel 0 this is the nonce of Noise's AESGCM.
struct Nonce {
    std::uint32_t channel = 0;
    std::uint64_t counter = 0;
};

// An expanded AES-256-GCM key, on ipsec-mb. It wipes itself. Output may overlay input exactly.
class Aead {
public:
    explicit Aead(const SecretKey& key);
    Aead(const Aead&) = default;
    Aead& operator=(const Aead&) = default;
    ~Aead();

    // Writes plain.size() + tag_size bytes.
    void seal(Nonce nonce, ByteView associated, ByteView plain, std::uint8_t* sealed) const noexcept {
        run(thread_gcm().encrypt, nonce, associated, plain, sealed, sealed + plain.size());
    }
    // Writes sealed.size() - tag_size bytes, which mean nothing unless it returns true.
    [[nodiscard]] bool open(Nonce nonce, ByteView associated, ByteView sealed,
                            std::uint8_t* plain) const noexcept {
        if (sealed.size() < tag_size) {
            return false;
        }
        const ByteView text = sealed.first(sealed.size() - tag_size);
        std::array<std::uint8_t, tag_size> tag;
        run(thread_gcm().decrypt, nonce, associated, text, plain, tag.data());
        return is_same_tag(tag.data(), text.data() + text.size());
    }

    // These ask for the key to be brought into the cache: all of it, or what a message of a few blocks needs.
    void prefetch() const noexcept;
    void prefetch_for_short() const noexcept;

private:
    static constexpr std::size_t context_size = 96;

    // Inline, since for a header the call would cost a sixth of the cipher.
    void run(Gcm::Crypt crypt, Nonce nonce, ByteView associated, ByteView in, std::uint8_t* out,
             std::uint8_t* tag) const noexcept {
        alignas(16) std::array<std::uint8_t, context_size> context;
        const Block iv(std::uint64_t{nonce.channel} << 32 | nonce.counter >> 32, nonce.counter << 32);
        crypt(reinterpret_cast<const gcm_key_data*>(schedule_.data()),
              reinterpret_cast<gcm_context_data*>(context.data()), out, in.data(), in.size(), iv.data(),
              associated.data(), associated.size(), tag, tag_size);
    }

    // In constant time: the compiler is kept from seeing either half's difference alone.
    static bool is_same_tag(const std::uint8_t* one, const std::uint8_t* other) noexcept {
        std::uint64_t difference =
            (load_native<std::uint64_t>(one) ^ load_native<std::uint64_t>(other)) |
            (load_native<std::uint64_t>(one + 8) ^ load_native<std::uint64_t>(other + 8));
        asm("" : "+r"(difference));
        return difference == 0;
    }

    // Opaque, to keep ipsec-mb's large header out of every file that seals.
    // Its release 1.3 needs 1,008 bytes, and 2.0 needs 1,264.
    alignas(64) std::array<std::uint8_t, 1280> schedule_{};
};

}  // namespace xylem
