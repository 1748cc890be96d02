#include "controlplane/reticulum/core/stamps.hpp"

#include <openssl/sha.h>
#include <sodium.h>

namespace xylem::rns {
namespace {

constexpr std::size_t trailer_size = stamp_marker.size() + stamp_size + 2;

std::uint64_t threshold_of(double cost) noexcept {
    return cost <= 0 ? UINT64_MAX : static_cast<std::uint64_t>(std::exp2(64 - cost));
}

}  // namespace

bool meets_cost(const Digest& digest, double cost) noexcept {
    return load_be<std::uint64_t>(digest.data()) < threshold_of(cost);
}

Bytes stamp_trailer(ByteView stamp, double link_cost) {
    const auto steps = static_cast<unsigned>(link_cost * 256);
    return joined({stamp_marker, stamp,
                   std::array{static_cast<std::uint8_t>(steps), static_cast<std::uint8_t>(steps >> 8)}});
}

std::optional<double> link_cost_in(ByteView app_data) noexcept {
    if (app_data.size() < trailer_size || !same_bytes(app_data.last(trailer_size).first(2), stamp_marker) ||
        app_data.back() >= 0x80) {  // That bit is reserved.
        return std::nullopt;
    }
    return load_native<std::uint16_t>(app_data.last(2).data()) / 256.0;
}

StampSearch::StampSearch(Bytes material, double cost, Random& random)
    : material_(std::move(material)), cost_(cost), guess_(to_bytes(random.array<stamp_size>())) {}

StampSearch::StampSearch(const Hash& destination, double cost, Random& random)
    : material_(to_bytes(destination)), cost_(cost), guess_(to_bytes(random.array<sizeof(KeyPair)>())) {}

std::optional<Bytes> StampSearch::resume() {
    return guess_.size() == stamp_size ? try_stamps() : try_keys();
}

std::optional<Bytes> StampSearch::try_stamps() {
    const std::uint64_t threshold = threshold_of(cost_);
    SHA256_CTX after_material;
    SHA256_Init(&after_material);
    SHA256_Update(&after_material, material_.data(), material_.size());
    for (int tries = 1 << 16; tries > 0; --tries) {
        store_be<std::uint64_t>(guess_.data(), load_be<std::uint64_t>(guess_.data()) + 1);
        SHA256_CTX state = after_material;
        Digest digest;
        SHA256_Update(&state, guess_.data(), guess_.size());
        SHA256_Final(digest.data(), &state);
        if (load_be<std::uint64_t>(digest.data()) < threshold) {
            return guess_;
        }
    }
    return std::nullopt;
}

// The X25519 key counts as the stamp, but the Ed25519 key in the material is the cheaper one to vary.
std::optional<Bytes> StampSearch::try_keys() {
    const ExchangeKey stamp = exchange_key(load_array<32>(guess_.data()));
    PublicKey signing{};
    std::array<std::uint8_t, crypto_sign_SECRETKEYBYTES> unused{};
    for (int tries = 256; tries > 0; --tries) {
        sodium_increment(&guess_[32], 32);
        crypto_sign_seed_keypair(signing.data(), unused.data(), &guess_[32]);
        if (meets_cost(sha256({material_, signing, stamp}), cost_)) {
            return guess_;
        }
    }
    return std::nullopt;
}

}  // namespace xylem::rns
