#pragma once

#include <nlohmann/json.hpp>

#include "common/bytes.hpp"

// MessagePack, by way of the JSON library.
namespace xylem::rns {

using Packed = nlohmann::ordered_json;

// Null if it does not parse. The limit bounds the parser's recursion.
inline Packed unpack(ByteView bytes) {
    constexpr std::size_t max_size = 2048;
    const Packed value =
        bytes.size() <= max_size ? Packed::from_msgpack(bytes.begin(), bytes.end(), true, false) : Packed();
    return value.is_discarded() ? Packed() : value;
}

inline Bytes pack(const Packed& value) {
    return Packed::to_msgpack(value);
}

inline Packed binary(ByteView bytes) {
    return Packed::binary(to_bytes(bytes));
}

// These two give nothing for a member that is missing or of another type.
inline ByteView binary_in(const Packed& map, const char* key) {
    const auto member = map.find(key);
    return member != map.end() && member->is_binary() ? ByteView(member->get_binary()) : ByteView();
}

inline std::uint64_t number_in(const Packed& map, const char* key) {
    const auto member = map.find(key);
    return member != map.end() && member->is_number_unsigned() ? member->get<std::uint64_t>() : 0;
}

}  // namespace xylem::rns
