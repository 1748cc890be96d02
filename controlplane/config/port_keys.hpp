#pragma once

#include "controlplane/config/kinds.hpp"

namespace xylem::kind {

// `auto`, or a list, of which `auto` may be one entry.
struct Ports {
    static std::vector<PortConfig> read(const Value& value);
    static Json write(const std::vector<PortConfig>& ports, Secrets secrets);
    static Json schema();
};

}  // namespace xylem::kind
