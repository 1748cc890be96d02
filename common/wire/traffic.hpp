#pragma once

#include <limits>

#include "common/key.hpp"
#include "common/wire/path.hpp"

namespace xylem {

inline constexpr std::uint64_t fresh_watermark = std::numeric_limits<std::uint64_t>::max();

// The body of a traffic frame. The views point into it.
struct Traffic {
    PathView route;
    PathView source_coords;
    const PublicKey* source = nullptr;
    const PublicKey* destination = nullptr;
    std::uint64_t watermark = fresh_watermark;
    ByteView payload;
};

// Moves a path and its final zero off the front of `rest`.
inline bool take_path(ByteView& rest, PathView& path) noexcept {
    for (std::size_t size = 0; size < rest.size();) {
        if (rest[size] == 0) {
            path = rest.first(size);
            rest = rest.subspan(size + 1);
            return true;
        }
        if (rest[size] < 0x80) [[likely]] {
            ++size;
            continue;
        }
        std::uint64_t port = 0;
        const std::size_t used = get_varint(rest.subspan(size), port);
        if (used != varint_size(port)) {
            return false;
        }
        size += used;
    }
    return false;
}

// Fails for a malformed body, and also for a padded tree port: unpad_traffic() mends those.
inline bool parse_traffic(ByteView body, Traffic& traffic) noexcept {
    constexpr std::size_t keys_size = 2 * sizeof(PublicKey);
    if (!take_path(body, traffic.route) || !take_path(body, traffic.source_coords) ||
        body.size() <= keys_size) {
        return false;
    }
    traffic.source = reinterpret_cast<const PublicKey*>(body.data());
    traffic.destination = traffic.source + 1;
    const std::size_t used = get_varint(body.subspan(keys_size), traffic.watermark);
    traffic.payload = body.subspan(keys_size + used);
    return used != 0;
}

// Rewrites padded tree ports in their shortest form and returns the body that results, which ends where
// the old one did. Empty if the paths are malformed.
ByteSpan unpad_traffic(ByteSpan body) noexcept;

// Between members, a frame on a lane may come behind a list of the tree ports that it is to take: a padded
// zero, which no other frame on a lane starts with, the list's size, and the list.
inline constexpr std::size_t port_list_head = 3;

inline bool has_port_list(ByteView body) noexcept {
    return body.size() >= port_list_head && body[0] == 0x80 && body[1] == 0 &&
           port_list_head + body[2] <= body.size();
}

inline std::uint8_t* put_port_list_head(std::uint8_t* to, std::size_t size) noexcept {
    return put_bytes(to, std::array<std::uint8_t, port_list_head>{0x80, 0, static_cast<std::uint8_t>(size)});
}

// With its head. 0 if there is none.
inline std::size_t port_list_size(ByteView body) noexcept {
    return has_port_list(body) ? port_list_head + body[2] : 0;
}

inline ByteSpan without_port_list(ByteSpan body) noexcept {
    return body.subspan(port_list_size(body));
}

// All that comes before the payload.
std::size_t traffic_header_size(const Traffic& traffic) noexcept;
void put_traffic_header(std::uint8_t* to, const Traffic& traffic) noexcept;

Bytes encode_traffic(const Traffic& traffic);

}  // namespace xylem
