#pragma once

#include "controlplane/reticulum/core/packet.hpp"

namespace xylem::rns {

// What a channel and resources need of their link.
class LinkWire {
public:
    virtual ~LinkWire() = default;
    // Both give the packet's hash.
    virtual Digest send_sealed(Context context, ByteView plain) = 0;
    virtual Digest send_clear(PacketType type, Context context, ByteView payload) = 0;
    [[nodiscard]] virtual Digest hash_of(PacketType type, Context context, ByteView payload) const = 0;
    [[nodiscard]] virtual Bytes seal(ByteView plain) = 0;
    [[nodiscard]] virtual std::optional<Bytes> open(ByteView token) const = 0;
    [[nodiscard]] virtual Instant now() const noexcept = 0;
    [[nodiscard]] virtual Random& random() noexcept = 0;
    // For a full packet to cross and a short answer to return, when nothing else is under way.
    [[nodiscard]] virtual Duration exchange_time() const noexcept = 0;

    [[nodiscard]] std::size_t mtu() const noexcept { return mtu_; }
    [[nodiscard]] std::size_t max_plain() const noexcept { return (mtu_ - 68) / 16 * 16 - 1; }
    [[nodiscard]] std::size_t part_size() const noexcept { return mtu_ - 36; }
    [[nodiscard]] Duration round_trip() const noexcept { return round_trip_; }

protected:
    std::size_t mtu_ = base_mtu;
    Duration round_trip_{};
};

}  // namespace xylem::rns
