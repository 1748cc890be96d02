#pragma once

#include <cmath>
#include <cstdint>

#include "common/time.hpp"

namespace xylem {

inline constexpr std::size_t max_lora_frame = 254;  // Without the byte that an RNode puts in front.
inline constexpr std::size_t max_lora_packet = 2 * max_lora_frame;

struct LoraSettings {
    std::uint32_t frequency = 0;  // Hz.
    std::uint32_t bandwidth = 0;
    unsigned spreading_factor = 0;
    unsigned coding_rate = 5;
    unsigned tx_power = 0;  // dBm.

    [[nodiscard]] double symbol_seconds() const noexcept {
        return std::ldexp(1.0, static_cast<int>(spreading_factor)) / bandwidth;
    }
    [[nodiscard]] double lora_bitrate() const noexcept {
        return spreading_factor * 4.0 / coding_rate / symbol_seconds();
    }

    // Of a packet as an RNode sends it, in one frame or two.
    [[nodiscard]] Duration time_on_air(std::size_t size) const noexcept {
        if (size > max_lora_frame) {
            return time_on_air(max_lora_frame) + time_on_air(size - max_lora_frame);
        }
        const double symbol = symbol_seconds();
        const double preamble = std::max(18.0, std::ceil((lora_bitrate() > 30'000 ? 0.006 : 0.024) / symbol));
        const double bits_per_block = 4.0 * (spreading_factor - (symbol >= 0.017 ? 2 : 0));
        const double bits = 8.0 * static_cast<double>(size + 1) - 4.0 * spreading_factor + 44;
        return from_seconds(symbol * (preamble + 12.25 + coding_rate * std::ceil(bits / bits_per_block)));
    }

    bool operator==(const LoraSettings&) const = default;
};

}  // namespace xylem
