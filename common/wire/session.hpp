#pragma once

#include "common/bytes.hpp"

// The payload of a traffic frame, as specified in docs/wire-formats.md.
namespace xylem {

// The first byte. Stock nodes relay `native`, and ignore it when it is for them.
enum class SessionType : std::uint8_t { stock_init = 1, stock_ack = 2, stock_data = 3, native = 0x58 };

// The first byte of a message inside a session of either kind.
enum class Content : std::uint8_t {
    keepalive = 0,
    ipv6 = 1,
    inquiry = 2,
    tso = 3,
    group = 4,
    ipv4 = 5,
    ethernet = 6,
    elided_ipv6 = 7,
};

// A tso message goes on with the size of its segments, then a TCP packet that has not been cut into them yet.
inline constexpr std::size_t tso_prefix_size = 3;
inline constexpr std::size_t min_tso_segment = 512;

// An ethernet message goes on with a form, the segment's id, and a frame. From min_tso_segment on, the form
// is that of a tso message. A notice has only the frame's header, and tells where its source is.
inline constexpr std::size_t ethernet_prefix_size = 11;
inline constexpr std::uint16_t plain_frame_form = 0;
inline constexpr std::uint16_t notice_form = 1;

inline constexpr std::uint8_t native_version = 1;

enum class NativeKind : std::uint8_t {
    data = 0,
    first_message = 1,
    second_message = 2,
    dht_request = 3,
    dht_reply = 4
};

// The second byte of a native payload.
constexpr std::uint8_t native_tag(NativeKind kind) noexcept {
    return static_cast<std::uint8_t>(native_version << 4 | static_cast<std::uint8_t>(kind));
}

inline bool is_type(ByteView payload, SessionType type) noexcept {
    return !payload.empty() && payload[0] == static_cast<std::uint8_t>(type);
}

// Every native payload, of any version, starts with type, tag and flow.
inline constexpr std::size_t native_prefix_size = 4;

inline bool is_native(ByteView payload) noexcept {
    return payload.size() >= native_prefix_size && is_type(payload, SessionType::native);
}

inline bool is_dht_message(ByteView payload) noexcept {
    return is_native(payload) && (payload[1] == native_tag(NativeKind::dht_request) ||
                                  payload[1] == native_tag(NativeKind::dht_reply));
}

inline std::uint16_t native_flow(ByteView payload) noexcept {
    return load_be<std::uint16_t>(&payload[2]);
}

struct NativeHeader {
    static constexpr std::size_t size = 16;

    std::uint16_t flow = 0;
    std::uint32_t index = 0;
    std::uint8_t channel = 0;  // The sending worker.
    std::uint64_t counter = 0;

    static NativeHeader read(const std::uint8_t* from) noexcept {
        return {load_be<std::uint16_t>(from + 2), load_be<std::uint32_t>(from + 4), from[8],
                load_be<std::uint64_t>(from + 8) << 8 >> 8};
    }
    void write(std::uint8_t* to) const noexcept {
        to[0] = static_cast<std::uint8_t>(SessionType::native);
        to[1] = native_tag(NativeKind::data);
        store_be<std::uint16_t>(to + 2, flow);
        store_be<std::uint32_t>(to + 4, index);
        store_be<std::uint64_t>(to + 8, std::uint64_t{channel} << 56 | counter);
    }
};

}  // namespace xylem
