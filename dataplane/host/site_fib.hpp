#pragma once

#include "dataplane/host/fib.hpp"

namespace xylem {

// A worker's view of the group's routes.
struct SiteFib {
    [[nodiscard]] bool exists() const noexcept { return fib != nullptr; }

    // By longest prefix. Null without a route.
    [[nodiscard]] const RouteSet* find(ByteView address) const noexcept {
        const RouteSetId set = fib != nullptr && is_site_address(address) ? fib->find(address) : 0;
        return set != 0 ? &sets[set] : nullptr;
    }

    const Fib* fib;  // Null outside a group.
    std::span<const RouteSet, max_route_sets> sets;
};

}  // namespace xylem
