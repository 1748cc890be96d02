#pragma once

#include "controlplane/config/config.hpp"
#include "controlplane/config/value.hpp"

namespace xylem::kind {

// The list under reticulum.interfaces. The keys of an entry depend on its type.
struct ReticulumInterfaces {
    static std::vector<rns::InterfaceConfig> read(const Value& list);
    static Json write(const std::vector<rns::InterfaceConfig>& interfaces, Secrets secrets);
    static Json schema();
};

// Whether a listener keeps its port and changes its address. The old socket would be in the new one's way.
bool moves_a_listener(const rns::Settings& running, const rns::Settings& wanted);

}  // namespace xylem::kind
