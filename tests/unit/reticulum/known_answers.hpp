#pragma once

#include <nlohmann/json.hpp>

#include <fstream>

#include "controlplane/reticulum/core/crypto.hpp"

namespace xylem::rns {

using Answer = nlohmann::json;

inline const Answer& known(const char* subject) {
    static const Answer all = Answer::parse(std::ifstream(KNOWN_ANSWERS));
    return all.at(subject);
}

inline std::string text_in(const Answer& answer, const char* key) {
    return answer.at(key).is_null() ? "" : answer.at(key).get<std::string>();
}

inline Bytes bytes_in(const Answer& answer, const char* key) {
    return from_hex(text_in(answer, key)).value();
}

template <std::size_t Size>
std::array<std::uint8_t, Size> array_in(const Answer& answer, const char* key) {
    const Bytes bytes = bytes_in(answer, key);
    return bytes.size() == Size ? load_array<Size>(bytes.data()) : throw std::length_error(key);
}

}  // namespace xylem::rns
