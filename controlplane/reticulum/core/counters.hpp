#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace xylem::rns {

// docs/metrics.md explains each.
#define XYLEM_RNS_EVENTS(X)  \
    X(forwarded)             \
    X(announce_accepted)     \
    X(announce_relayed)      \
    X(announce_held)         \
    X(announce_rate_blocked) \
    X(path_request_answered) \
    X(path_request_searched) \
    X(path_evicted)          \
    X(link_opened)           \
    X(probe_answered)

#define XYLEM_RNS_DROPS(X) \
    X(malformed)           \
    X(access_code)         \
    X(duplicate)           \
    X(forged)              \
    X(blackholed)          \
    X(announce_stale)      \
    X(no_path)             \
    X(wrong_way)           \
    X(too_large)           \
    X(ingress_full)        \
    X(announce_queue_full) \
    X(table_full)          \
    X(rate_limited)        \
    X(interface_full)

#define XYLEM_ENUMERATOR(name) name,
enum class Event : std::uint8_t { XYLEM_RNS_EVENTS(XYLEM_ENUMERATOR) };
enum class Drop : std::uint8_t { XYLEM_RNS_DROPS(XYLEM_ENUMERATOR) };
#undef XYLEM_ENUMERATOR

#define XYLEM_NAME(name) std::string_view(#name),
inline constexpr std::array event_names{XYLEM_RNS_EVENTS(XYLEM_NAME)};
inline constexpr std::array drop_names{XYLEM_RNS_DROPS(XYLEM_NAME)};
#undef XYLEM_NAME

struct Counters {
    std::array<std::uint64_t, event_names.size()> events{};
    std::array<std::uint64_t, drop_names.size()> drops{};

    void count(Event event) noexcept { ++events[static_cast<std::size_t>(event)]; }
    void count(Drop reason) noexcept { ++drops[static_cast<std::size_t>(reason)]; }
    std::uint64_t operator[](Event event) const noexcept { return events[static_cast<std::size_t>(event)]; }
    std::uint64_t operator[](Drop reason) const noexcept { return drops[static_cast<std::size_t>(reason)]; }
};

}  // namespace xylem::rns
