#pragma once

#include "controlplane/config/node.hpp"

namespace xylem {

// What happened between two answers to the `metrics` command. Rates are null where they cannot be known: with
// no answer before, across a restart, and for a peer that has just come.
Json rates_between(const Json& before, const Json& now);

}  // namespace xylem
