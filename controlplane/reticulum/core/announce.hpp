#pragma once

#include "controlplane/reticulum/core/identity.hpp"
#include "controlplane/reticulum/core/packet.hpp"

namespace xylem::rns {

// Five random bytes, then the owner's clock in seconds.
using Blob = std::array<std::uint8_t, 10>;

// The payload of an announce. It only views its signature and its data.
struct Announce {
    PublicIdentity identity;
    NameHash name{};
    Blob blob{};
    std::optional<ExchangeKey> ratchet;
    ByteView signature;
    ByteView app_data;

    [[nodiscard]] std::uint64_t timebase() const noexcept {
        return load_be<std::uint64_t>(&blob[2]) & 0xff'ffff'ffff;
    }
    [[nodiscard]] bool is_genuine(const Hash& destination) const;
};

std::optional<Announce> parse_announce(ByteView payload, bool has_ratchet) noexcept;
Bytes sign_announce(const PrivateIdentity& owner, const NameHash& name, const Blob& blob,
                    const std::optional<ExchangeKey>& ratchet, ByteView app_data);

}  // namespace xylem::rns
