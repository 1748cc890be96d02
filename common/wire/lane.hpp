#pragma once

#include "common/time.hpp"
#include "common/wire/lane_header.hpp"

// The records in a lane's datagrams, as specified in docs/wire-formats.md.
namespace xylem {

// Every path must carry this much UDP payload, or it has no lane.
inline constexpr std::size_t min_datagram = 1200;

// In version 2, a first byte from 0x80 on starts a labelled frame instead: see label.hpp.
enum class RecordKind : std::uint8_t {
    frame = 1,
    fragment = 2,
    heartbeat = 3,
    heartbeat_reply = 4,
    probe = 5,
    probe_reply = 6,
    marker = 7,
    // Version 2.
    split_frame = 8,
    split_fragment = 9,
    label_reply = 10,
};

inline constexpr std::size_t record_header_size = 3;

inline std::uint8_t* put_record_header(std::uint8_t* to, RecordKind kind, std::size_t size) noexcept {
    to[0] = static_cast<std::uint8_t>(kind);
    store_be<std::uint16_t>(to + 1, static_cast<std::uint16_t>(size));
    return to + record_header_size;
}

// How heartbeats, probes and their replies start.
struct Stamp {
    static constexpr std::size_t size = 16;

    Instant sent;             // On the clock of the end that asks. It comes back in the reply.
    std::uint64_t value = 0;  // A probe's token, or in a heartbeat's reply, a count of skipped datagrams.

    static Stamp read(const std::uint8_t* from) noexcept {
        return {Instant(Duration(load_be<std::uint64_t>(from))), load_be<std::uint64_t>(from + 8)};
    }
    [[nodiscard]] std::array<std::uint8_t, size> encode() const noexcept {
        std::array<std::uint8_t, size> body{};
        store_be<std::uint64_t>(body.data(), static_cast<std::uint64_t>(sent.time_since_epoch().count()));
        store_be<std::uint64_t>(&body[8], value);
        return body;
    }
};

// The count and the total fix where a frame is cut, so no two pieces can overlap or leave a hole.
struct FragmentHeader {
    static constexpr std::size_t size = 8;

    std::uint16_t id = 0;
    std::uint8_t index = 0;
    std::uint8_t count = 0;
    std::uint32_t total = 0;

    static FragmentHeader read(const std::uint8_t* from) noexcept {
        return {load_be<std::uint16_t>(from), from[2], from[3], load_be<std::uint32_t>(from + 4)};
    }
    void write(std::uint8_t* to) const noexcept {
        store_be<std::uint16_t>(to, id);
        to[2] = index;
        to[3] = count;
        store_be<std::uint32_t>(to + 4, total);
    }

    // Where piece `n` starts; for n == count, the end of the frame. All but the last are of one size, which
    // UDP segmentation offload needs.
    [[nodiscard]] std::size_t offset(std::size_t n) const noexcept {
        return std::min<std::size_t>((std::size_t{total} + count - 1) / count * n, total);
    }
    [[nodiscard]] std::size_t piece_size() const noexcept { return offset(index + 1U) - offset(index); }
};

// The IP and UDP headers in front of a datagram.
constexpr std::size_t underlay_overhead(bool ipv4) noexcept {
    return (ipv4 ? 20 : 40) + 8;
}

}  // namespace xylem
