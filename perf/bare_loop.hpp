#pragma once

#include "common/wire/lane_header.hpp"

namespace xylem {

// What no relay can avoid: opening the covered part of each datagram and sealing it again, and nothing else.
class BareLoop {
public:
    BareLoop(const SecretKey& open_key, const SecretKey& seal_key) : opener_(open_key), sealer_(seal_key) {}

    // Takes lane datagrams, and returns how many had the right tag.
    std::size_t relay(std::span<const ByteView> datagrams) noexcept {
        std::size_t opened = 0;
        for (const ByteView datagram : datagrams) {
            if (LaneHeader header;
                header.read(datagram) && header.open(opener_, datagram.data(), plain_.data())) {
                header.seal(sealer_, plain_.data(), sealed_.data());
                ++opened;
            }
        }
        return opened;
    }

private:
    Aead opener_;
    Aead sealer_;
    alignas(64) std::array<std::uint8_t, 4096> plain_{};
    alignas(64) std::array<std::uint8_t, 4096> sealed_{};
};

}  // namespace xylem
