#include "controlplane/reticulum/core/announce.hpp"

#include "common/wire/codec.hpp"

namespace xylem::rns {
namespace {

Bytes head_of(const Announce& announce) {
    return joined({announce.identity.keys, announce.name, announce.blob,
                   announce.ratchet ? ByteView(*announce.ratchet) : ByteView()});
}

}  // namespace

bool Announce::is_genuine(const Hash& destination) const {
    return identity.destination(name) == destination &&
           identity.has_signed(joined({destination, head_of(*this), app_data}), signature);
}

std::optional<Announce> parse_announce(ByteView payload, bool has_ratchet) noexcept {
    WireReader reader(payload);
    Announce announce{
        {reader.array<sizeof(KeyPair)>()}, reader.array<sizeof(NameHash)>(), reader.array<sizeof(Blob)>()};
    if (has_ratchet) {
        announce.ratchet = reader.array<sizeof(ExchangeKey)>();
    }
    announce.signature = reader.bytes(sizeof(Signature));
    announce.app_data = reader.rest();
    return reader.ok() ? std::optional(announce) : std::nullopt;
}

Bytes sign_announce(const PrivateIdentity& owner, const NameHash& name, const Blob& blob,
                    const std::optional<ExchangeKey>& ratchet, ByteView app_data) {
    const Bytes head = head_of({{owner.keys}, name, blob, ratchet});
    return joined({head, owner.sign(joined({owner.destination(name), head, app_data})), app_data});
}

}  // namespace xylem::rns
