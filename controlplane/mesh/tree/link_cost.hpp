#pragma once

#include <cstdint>
#include <optional>

#include "common/time.hpp"

namespace xylem {

// The price of a peering: its smoothed round trip in milliseconds, unless the operator has set one.
class LinkCost {
public:
    static constexpr std::uint32_t unmeasured = 4294;

    // The first sample counts double, so that a new link has to earn its place.
    void add_sample(Duration round_trip) noexcept {
        lag_ = lag_ ? (*lag_ * 7 + std::min(round_trip, *lag_ * 2)) / 8 : round_trip * 2;
    }
    void fix(std::optional<std::uint32_t> cost) noexcept { fixed_ = cost; }

    [[nodiscard]] bool is_fixed() const noexcept { return fixed_.has_value(); }
    [[nodiscard]] std::uint32_t value() const noexcept {
        const auto measured = lag_ ? static_cast<std::uint32_t>(*lag_ / 1ms) : unmeasured;
        return std::max(fixed_.value_or(measured), 1U);
    }

private:
    std::optional<Duration> lag_;
    std::optional<std::uint32_t> fixed_;
};

}  // namespace xylem
