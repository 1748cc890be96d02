#pragma once

#include <tl/expected.hpp>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/time.hpp"

// Quantities as people write them: any letter case, a decimal point, a space before the unit or none.
namespace xylem {

// kB, MB and GB count in thousands; KiB and the bare K, M and G in 1024s. A bare number is bytes.
std::optional<std::uint64_t> parse_size(std::string_view text);
// ms, s, min or h, also spelt out or combined as in 1m30s. A bare number is refused.
std::optional<Duration> parse_duration(std::string_view text);
inline constexpr std::uint64_t least_rate = 1000;
inline constexpr std::uint64_t most_rate = 1'000'000'000'000;
// Bits a second. Bytes are refused, since MB/s and Mb/s are easily confused. The error
// names the fix.
tl::expected<std::uint64_t, std::string> parse_rate(std::string_view text);

// In Hz, in dBm, in hundredths of a percent, and in bits a second. A bare number is Hz, dBm, percent or
// bit/s.
enum class Measure : std::uint8_t { frequency, power, share, rate };
std::optional<std::uint64_t> parse_quantity(std::string_view text, Measure measure);
std::string format_quantity(std::uint64_t amount, Measure measure);

// Exact, in the largest unit that divides it.
std::string format_size(std::uint64_t bytes);
std::string format_duration(Duration duration);
std::string format_rate(std::uint64_t bits_per_second);

}  // namespace xylem
