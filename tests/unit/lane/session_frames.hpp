#pragma once

#include "common/wire/label.hpp"

namespace xylem {

// Native data for the key that `destination` names. Its ciphertext tells both numbers, so a mix-up shows.
inline Bytes session_frame(std::uint32_t destination, std::uint32_t number, std::size_t ciphertext = 100) {
    PublicKey from{1};
    PublicKey to{2};
    store_be<std::uint32_t>(&to[20], destination);
    Bytes payload(NativeHeader::size + ciphertext, 0xc3);
    NativeHeader{static_cast<std::uint16_t>(number * 7), 0x01020304, 5, number}.write(payload.data());
    store_be<std::uint64_t>(&payload[NativeHeader::size], std::uint64_t{destination} << 32 | number);
    store_be<std::uint32_t>(&payload[payload.size() - 4], number);
    return encode_traffic({Path{3, 4}, Path{6}, &from, &to, 2, payload});
}

}  // namespace xylem
