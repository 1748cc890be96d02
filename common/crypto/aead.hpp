#pragma once

#include "common/bytes.hpp"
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
    void seal(Nonce nonce, ByteView associated, ByteView plain, std::uint8_t* sealed) const noexcept;
    // Writes sealed.size() - tag_size bytes, which mean nothing unless it returns true.
    [[nodiscard]] bool open(Nonce nonce, ByteView associated, ByteView sealed,
                            std::uint8_t* plain) const noexcept;

    // Asks for the key to be brought into the cache.
    void prefetch() const noexcept;

private:
    // Opaque, to keep ipsec-mb's large header out of every file that seals.
    // Its release 1.3 needs 1,008 bytes, and 2.0 needs 1,264.
    alignas(64) std::array<std::uint8_t, 1280> schedule_{};
};

}  // namespace xylem
