#pragma once

#include "common/crypto/aead.hpp"
#include "common/wire/features.hpp"

// The outside of a lane's datagram, as specified in docs/wire-formats.md:
//
//     header | the covered bytes, sealed | tag | the passed bytes
//
// Only version 2 has passed bytes. They are ciphertext of sessions, and the lane vouches only for their size.
namespace xylem {

// Probes are numbered apart from traffic, since many are meant to get lost.
inline constexpr std::uint8_t probe_channel = 255;

constexpr std::size_t lane_header_size(LaneVersion version) noexcept {
    return version == LaneVersion::v1 ? 16 : 10;
}

constexpr std::size_t datagram_overhead(LaneVersion version) noexcept {
    return lane_header_size(version) + tag_size;
}

struct LaneHeader {
    // Version 2 sends no more of an index, and starts with three bits of version and five of channel.
    static constexpr std::uint32_t short_index_mask = 0xff'ffff;
    static constexpr std::uint8_t short_channel_mask = 0x1f;

    LaneVersion version = LaneVersion::unknown;
    std::uint8_t channel = 0;  // Whose counters number it: the sending worker's, or probe_channel.
    std::uint32_t index = 0;
    std::uint64_t counter = 0;
    std::size_t covered = 0;
    std::size_t passed = 0;

    [[nodiscard]] std::size_t size() const noexcept { return lane_header_size(version); }
    [[nodiscard]] std::size_t datagram_size() const noexcept { return size() + covered + tag_size + passed; }
    [[nodiscard]] std::uint32_t index_mask() const noexcept {
        return version == LaneVersion::v1 ? ~0U : short_index_mask;
    }

    // False if the datagram is too short, or of a version that stays `unknown`.
    bool read(ByteView datagram) noexcept {
        const std::uint8_t first = datagram.empty() ? 0 : datagram[0];
        version = first >> 5 == 2 ? LaneVersion::v2 : first == 1 ? LaneVersion::v1 : LaneVersion::unknown;
        if (version == LaneVersion::unknown || datagram.size() < datagram_overhead(version)) [[unlikely]] {
            return false;
        }
        const std::size_t rest = datagram.size() - datagram_overhead(version);
        if (version == LaneVersion::v1) {
            channel = datagram[1];
            index = load_be<std::uint32_t>(&datagram[4]);
            counter = load_be<std::uint64_t>(&datagram[8]);
            covered = rest;
        } else {
            channel = (first & short_channel_mask) == short_channel_mask ? probe_channel
                                                                         : first & short_channel_mask;
            index = load_be<std::uint32_t>(datagram.data()) & short_index_mask;
            counter = load_be<std::uint32_t>(&datagram[4]);
            covered = load_be<std::uint16_t>(&datagram[8]);
        }
        passed = rest - covered;
        return covered <= rest;
    }

    // Writes the header, the sealed `records` and the tag. The records may lie where they are to go.
    void seal(const Aead& key, const std::uint8_t* records, std::uint8_t* datagram) const noexcept {
        const Block associated = associated_data();
        if (version == LaneVersion::v1) {
            std::memcpy(datagram, associated.data(), lane_header_size(LaneVersion::v1));
        } else {
            std::memcpy(datagram, associated.data(), lane_header_size(LaneVersion::v2));
        }
        key.seal({channel, counter}, {associated.data(), associated_size()}, {records, covered},
                 datagram + size());
    }

    // For the datagram that it was read from. Writes the covered bytes.
    [[nodiscard]] bool open(const Aead& key, const std::uint8_t* datagram,
                            std::uint8_t* records) const noexcept {
        const std::uint64_t second = version == LaneVersion::v1 ? counter : sizes();
        const Block associated(load_be<std::uint64_t>(datagram), second);
        return key.open({channel, counter}, {associated.data(), associated_size()},
                        {datagram + size(), covered + tag_size}, records);
    }

private:
    [[nodiscard]] std::size_t associated_size() const noexcept {
        return version == LaneVersion::v1 ? 16 : 12;
    }

    // The number of passed bytes is not sent, but is part of the associated data.
    [[nodiscard]] std::uint64_t sizes() const noexcept { return covered << 48 | passed << 32; }
    [[nodiscard]] Block associated_data() const noexcept {
        if (version == LaneVersion::v1) {
            return {std::uint64_t{1} << 56 | std::uint64_t{channel} << 48 | index, counter};
        }
        const std::uint64_t first = 2 << 5 | (channel & short_channel_mask);
        return {first << 56 | std::uint64_t{index & short_index_mask} << 32 | counter, sizes()};
    }
};

}  // namespace xylem
