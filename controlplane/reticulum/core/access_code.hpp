#pragma once

#include "controlplane/reticulum/core/identity.hpp"

namespace xylem::rns {

inline constexpr std::uint8_t access_code_flag = 0x80;

// Signs and masks the packets of an interface that has a network name or a passphrase.
class AccessCode {
public:
    AccessCode(std::string_view network_name, std::string_view passphrase, std::size_t size);

    [[nodiscard]] Bytes apply(ByteView packet) const;
    [[nodiscard]] std::optional<Bytes> check(ByteView masked) const;
    // What `rnstatus` shows, for operators to compare.
    [[nodiscard]] Signature fingerprint() const noexcept { return signer_.sign(sha256({key_})); }

private:
    void mask(Bytes& coded) const;

    KeyPair key_;
    PrivateIdentity signer_;
    std::size_t size_;
};

}  // namespace xylem::rns
