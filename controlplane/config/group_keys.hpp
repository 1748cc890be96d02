#pragma once

#include "controlplane/config/fields.hpp"

namespace xylem {

// Those under `group`, then `routes` and `segments`.
Fields<Config> group_fields();

// Whether this key, which a reload would apply, cannot take effect in the group as it runs.
bool waits_for_group(std::string_view key, const GroupSettings& running, const GroupSettings& wanted);

}  // namespace xylem
