#pragma once

#include <cstdint>

// What each end of a Noise handshake offers, a bit for each. Its keys have the features that both offered.
namespace xylem {

using Features = std::uint8_t;

namespace lane_feature {

inline constexpr Features version_2 = 1;
inline constexpr Features cover_headers = 2;  // The sessions' ciphertext may pass through unsealed.

}  // namespace lane_feature

namespace session_feature {

inline constexpr Features elided_addresses = 1;

}  // namespace session_feature

enum class LaneVersion : std::uint8_t { unknown, v1, v2 };
enum class LaneCover : std::uint8_t { headers, all };

constexpr Features lane_features(LaneCover cover) noexcept {
    return lane_feature::version_2 | (cover == LaneCover::headers ? lane_feature::cover_headers : 0);
}

constexpr LaneVersion lane_version_of(Features agreed) noexcept {
    return (agreed & lane_feature::version_2) != 0 ? LaneVersion::v2 : LaneVersion::v1;
}

constexpr LaneCover lane_cover_of(Features agreed) noexcept {
    constexpr Features both = lane_features(LaneCover::headers);
    return (agreed & both) == both ? LaneCover::headers : LaneCover::all;
}

}  // namespace xylem
