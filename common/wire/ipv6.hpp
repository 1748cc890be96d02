#pragma once

#include "common/address.hpp"
#include "common/bytes.hpp"

namespace xylem {

inline constexpr std::size_t ipv6_header_size = 40;

inline bool is_ipv6(ByteView packet) noexcept {
    return packet.size() >= ipv6_header_size && packet[0] >> 4 == 6;
}

inline Ipv6Address ipv6_source(ByteView packet) noexcept {
    return load_array<16>(&packet[8]);
}

inline Ipv6Address ipv6_destination(ByteView packet) noexcept {
    return load_array<16>(&packet[24]);
}

// Of the 32-bit words in `count` blocks of 32 bytes.
std::uint64_t sum_of_blocks(const std::uint8_t* bytes, std::size_t count) noexcept;
std::uint64_t copy_and_sum_blocks(const std::uint8_t* bytes, std::size_t count, std::uint8_t* to) noexcept;

// The Internet checksum (RFC 1071). Each part counts as if it started at an even offset.
class Checksum {
public:
    Checksum& add(ByteView bytes) noexcept {
        if (bytes.size() >= 64) {
            sum_ += sum_of_blocks(bytes.data(), bytes.size() / 32);
            bytes = bytes.last(bytes.size() % 32);
        }
        for (; bytes.size() >= 4; bytes = bytes.subspan(4)) {
            sum_ += load_native<std::uint32_t>(bytes.data());
        }
        for (std::size_t at = 0; at < bytes.size(); ++at) {
            sum_ += std::uint32_t{bytes[at]} << 8 * at;
        }
        return *this;
    }

    // Also copies them, in the same pass.
    Checksum& add_copying(ByteView bytes, std::uint8_t* to) noexcept {
        const ByteView rest = bytes.last(bytes.size() % 32);
        sum_ += copy_and_sum_blocks(bytes.data(), bytes.size() / 32, to);
        put_bytes(to + (bytes.size() - rest.size()), rest);
        return add(rest);
    }

    Checksum& add_word(std::uint16_t word) noexcept {
        sum_ += swap_bytes(word);
        return *this;
    }

    [[nodiscard]] std::uint16_t value() const noexcept {
        std::uint64_t sum = sum_;
        for (const int bits : {32, 16, 16, 16}) {
            sum = (sum >> bits) + (sum & ((std::uint64_t{1} << bits) - 1));
        }
        return swap_bytes(static_cast<std::uint16_t>(~sum));
    }
    // To UDP a zero means that there is no checksum.
    [[nodiscard]] std::uint16_t nonzero_value() const noexcept { return value() == 0 ? 0xffff : value(); }
    // What the field holds while the rest is left to a device.
    [[nodiscard]] std::uint16_t partial_value() const noexcept {
        return static_cast<std::uint16_t>(~value());
    }

private:
    std::uint64_t sum_ = 0;
};

// The sum of a pseudo-header. `addresses` are the source and the destination, of either family.
inline Checksum pseudo_header(ByteView addresses, std::uint8_t protocol, std::size_t length) noexcept {
    return Checksum().add(addresses).add_word(protocol).add_word(static_cast<std::uint16_t>(length));
}

// For a packet without extension headers, whose checksum field is zero.
inline std::uint16_t ipv6_payload_checksum(ByteView packet) noexcept {
    const ByteView payload = packet.subspan(ipv6_header_size);
    return pseudo_header(packet.subspan(8, 32), packet[6], payload.size()).add(payload).nonzero_value();
}

}  // namespace xylem
