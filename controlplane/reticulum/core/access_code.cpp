#include "controlplane/reticulum/core/access_code.hpp"

#include <sodium.h>

namespace xylem::rns {
namespace {

constexpr std::size_t code_offset = 2;

KeyPair derive_access_key(std::string_view network_name, std::string_view passphrase) {
    Bytes origin;
    for (const std::string_view text : {network_name, passphrase}) {
        if (!text.empty()) {
            append(origin, sha256({bytes_of(text)}));
        }
    }
    const Bytes salt = from_hex("adf54d882c9a9b80771eb4995d702d4a3e733391b2a0f53f416d9f907e55cff8").value();
    return load_array<sizeof(KeyPair)>(hkdf(sha256({origin}), salt, sizeof(KeyPair)).data());
}

}  // namespace

AccessCode::AccessCode(std::string_view network_name, std::string_view passphrase, std::size_t size)
    : key_(derive_access_key(network_name, passphrase)), signer_(key_), size_(size) {}

void AccessCode::mask(Bytes& coded) const {
    const Bytes stream = hkdf(ByteView(coded).subspan(code_offset, size_), key_, coded.size());
    for (std::size_t i = 0; i < coded.size(); ++i) {
        coded[i] ^= i < code_offset || i >= code_offset + size_ ? stream[i] : 0;
    }
}

Bytes AccessCode::apply(ByteView packet) const {
    const Signature signature = signer_.sign(packet);
    Bytes coded =
        joined({packet.first(code_offset), ByteView(signature).last(size_), packet.subspan(code_offset)});
    mask(coded);
    coded[0] |= access_code_flag;
    return coded;
}

std::optional<Bytes> AccessCode::check(ByteView masked) const {
    if (masked.size() <= code_offset + size_ || (masked[0] & access_code_flag) == 0) {
        return std::nullopt;
    }
    Bytes packet = to_bytes(masked);
    mask(packet);
    packet[0] &= ~access_code_flag;
    packet.erase(packet.begin() + code_offset,
                 packet.begin() + static_cast<std::ptrdiff_t>(code_offset + size_));
    const Signature signature = signer_.sign(packet);
    const bool agrees = sodium_memcmp(&signature[signature.size() - size_], &masked[code_offset], size_) == 0;
    return agrees ? std::optional(std::move(packet)) : std::nullopt;
}

}  // namespace xylem::rns
