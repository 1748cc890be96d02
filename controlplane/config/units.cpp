#include "controlplane/config/units.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <cmath>
#include <span>

#include "controlplane/config/text.hpp"

namespace xylem {
namespace {

struct Unit {
    std::string_view name;       // As it is printed; empty if it never is.
    std::string_view spellings;  // Each between two spaces.
    std::uint64_t factor;
};

constexpr std::array<Unit, 7> size_units{{{"GiB", " g gi gib gibibyte gibibytes ", 1 << 30},
                                          {"MiB", " m mi mib mebibyte mebibytes ", 1 << 20},
                                          {"KiB", " k ki kib kibibyte kibibytes ", 1 << 10},
                                          {"", " gb gbyte gbytes gigabyte gigabytes ", 1'000'000'000},
                                          {"", " mb mbyte mbytes megabyte megabytes ", 1'000'000},
                                          {"", " kb kbyte kbytes kilobyte kilobytes ", 1000},
                                          {"B", "  b byte bytes ", 1}}};

constexpr std::array<Unit, 4> time_units{{{"h", " h hr hrs hour hours ", 3'600'000},
                                          {"min", " m min mins minute minutes ", 60'000},
                                          {"s", " s sec secs second seconds ", 1000},
                                          {"ms", " ms msec msecs millisecond milliseconds ", 1}}};

constexpr std::array<Unit, 4> rate_units{
    {{"Gbit/s", " g gbit gbit/s gbits gbits/s gbits/sec gbps ", 1'000'000'000},
     {"Mbit/s", " m mbit mbit/s mbits mbits/s mbits/sec mbps ", 1'000'000},
     {"kbit/s", " k kbit kbit/s kbits kbits/s kbits/sec kbps ", 1000},
     {"bit/s", " bit bit/s bits bits/s bits/sec bps ", 1}}};

constexpr std::array<Unit, 4> frequency_units{{{"GHz", " ghz ", 1'000'000'000},
                                               {"MHz", " mhz ", 1'000'000},
                                               {"kHz", " khz ", 1000},
                                               {"Hz", "  hz ", 1}}};
constexpr std::array<Unit, 1> power_units{{{"dBm", "  dbm ", 1}}};
constexpr std::array<Unit, 1> share_units{{{"%", "  % percent ", 100}}};
constexpr std::array<Unit, 4> bare_rate_units{
    {rate_units[0], rate_units[1], rate_units[2], {"bit/s", "  bit bit/s bits/s bps ", 1}}};
constexpr std::array<std::span<const Unit>, 4> units_by_measure{frequency_units, power_units, share_units,
                                                                bare_rate_units};

// Beyond every range that is checked later, and within a Duration.
constexpr double largest_amount = 1e12;

// Takes one number and its unit off the front of `text`.
std::optional<double> take_amount(std::string_view& text, std::span<const Unit> units) {
    double number = 0;
    const auto [end, error] =
        std::from_chars(text.data(), text.data() + text.size(), number, std::chars_format::fixed);
    if (error != std::errc() || !std::isfinite(number) || number < 0) {
        return std::nullopt;
    }
    text.remove_prefix(end - text.data());
    if (text.starts_with("\u00a0")) {
        text.remove_prefix(2);
    }
    const std::string_view name = text.substr(0, text.find_first_of("0123456789"));
    text.remove_prefix(name.size());
    const std::string spelling = fmt::format(" {} ", lower_case(trim(name)));
    for (const Unit& unit : units) {
        if (unit.spellings.find(spelling) != std::string_view::npos) {
            return number * static_cast<double>(unit.factor);
        }
    }
    return std::nullopt;
}

std::string format_amount(std::uint64_t amount, std::span<const Unit> units) {
    const auto unit = std::ranges::find_if(units, [&](const Unit& candidate) {
        return !candidate.name.empty() && amount % candidate.factor == 0;
    });
    return fmt::format("{} {}", amount / unit->factor, unit->name);
}

}  // namespace

std::optional<std::uint64_t> parse_size(std::string_view text) {
    text = trim(text);
    const auto bytes = take_amount(text, size_units);
    if (!bytes || !text.empty()) {
        return std::nullopt;
    }
    return std::llround(std::min(*bytes, largest_amount));
}

std::optional<Duration> parse_duration(std::string_view text) {
    text = trim(text);
    double milliseconds = 0;
    do {
        const auto part = take_amount(text, time_units);
        if (!part) {
            return std::nullopt;
        }
        milliseconds += *part;
    } while (!text.empty());
    return std::chrono::milliseconds(std::llround(std::min(milliseconds, largest_amount)));
}

tl::expected<std::uint64_t, std::string> parse_rate(std::string_view text) {
    text = trim(text);
    const bool in_bytes = text.ends_with("Bps");
    const auto rate = take_amount(text, rate_units);
    if (!rate || !text.empty() || in_bytes) {
        return tl::make_unexpected(
            "this is not a rate; write a number and kbit/s, Mbit/s or Gbit/s, such as 100 Mbit/s");
    }
    if (*rate < least_rate || *rate > most_rate) {
        return tl::make_unexpected("this is out of range; write a rate from 1 kbit/s to 1000 Gbit/s");
    }
    return std::llround(*rate);
}

std::optional<std::uint64_t> parse_quantity(std::string_view text, Measure measure) {
    text = trim(text);
    const auto amount = take_amount(text, units_by_measure[static_cast<std::size_t>(measure)]);
    return amount && text.empty() ? std::optional(std::llround(std::min(*amount, 2 * largest_amount)))
                                  : std::nullopt;
}

std::string format_quantity(std::uint64_t amount, Measure measure) {
    const auto units = units_by_measure[static_cast<std::size_t>(measure)];
    const Unit& unit = *std::find_if(units.begin(), units.end() - 1,
                                     [&](const Unit& each) { return amount >= each.factor; });
    return fmt::format("{}{}{}", static_cast<double>(amount) / static_cast<double>(unit.factor),
                       measure == Measure::share ? "" : " ", unit.name);
}

std::string format_rate(std::uint64_t bits_per_second) {
    return format_amount(bits_per_second, rate_units);
}

std::string format_size(std::uint64_t bytes) {
    return format_amount(bytes, size_units);
}

std::string format_duration(Duration duration) {
    return duration != 0s ? format_amount(duration / 1ms, time_units) : "0 s";
}

}  // namespace xylem
