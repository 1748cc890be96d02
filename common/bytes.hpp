#pragma once

#include <array>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace xylem {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;
using ByteSpan = std::span<std::uint8_t>;

static_assert(std::endian::native == std::endian::little);

template <std::unsigned_integral T>
constexpr T swap_bytes(T value) noexcept {
    if constexpr (sizeof(T) == 8) {
        return __builtin_bswap64(value);
    } else if constexpr (sizeof(T) == 4) {
        return __builtin_bswap32(value);
    } else {
        return sizeof(T) == 2 ? static_cast<T>(__builtin_bswap16(value)) : value;
    }
}

template <std::unsigned_integral T>
T load_native(const std::uint8_t* from) noexcept {
    T value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <std::unsigned_integral T>
T load_be(const std::uint8_t* from) noexcept {
    return swap_bytes(load_native<T>(from));
}

template <std::unsigned_integral T>
void store_be(std::uint8_t* to, std::type_identity_t<T> value) noexcept {
    value = swap_bytes(value);
    std::memcpy(to, &value, sizeof value);
}

template <std::size_t Size>
std::array<std::uint8_t, Size> load_array(const std::uint8_t* from) noexcept {
    std::array<std::uint8_t, Size> bytes;
    std::memcpy(bytes.data(), from, Size);
    return bytes;
}

// Returns the end of what it wrote. Unlike memcpy, it takes an empty view.
inline std::uint8_t* put_bytes(std::uint8_t* to, ByteView from) noexcept {
    if (!from.empty()) {
        std::memcpy(to, from.data(), from.size());
    }
    return to + from.size();
}

inline bool same_bytes(ByteView a, ByteView b) noexcept {
    return a.size() == b.size() && (a.empty() || std::memcmp(a.data(), b.data(), a.size()) == 0);
}

inline ByteView bytes_of(std::string_view text) noexcept {
    return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

inline Bytes to_bytes(ByteView view) {
    return {view.begin(), view.end()};
}

template <typename Plain>
ByteView plain_bytes(const Plain& value) noexcept {
    static_assert(std::is_trivially_copyable_v<Plain>);
    return {reinterpret_cast<const std::uint8_t*>(&value), sizeof value};
}

template <typename Plain>
Plain load_plain(const std::uint8_t* from) noexcept {
    return std::bit_cast<Plain>(load_array<sizeof(Plain)>(from));
}

void append(Bytes& to, ByteView tail);

std::string to_hex(ByteView bytes);
std::optional<Bytes> from_hex(std::string_view hex);

// Text from a user or a peer, made safe for a log or a terminal: control characters and bytes that are
// not UTF-8 become \xNN.
std::string printable(std::string_view text);

}  // namespace xylem
