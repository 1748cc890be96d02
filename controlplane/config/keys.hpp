#pragma once

#include "controlplane/config/config.hpp"
#include "controlplane/config/value.hpp"

namespace xylem {

// Sets what `document` names, and leaves the rest of `config` as it is.
void read_config_keys(const Value& document, Config& config);
Json write_config_keys(const Config& config, Secrets secrets);

// Each with its section, as in queue.limit.
std::vector<std::string_view> config_keys();
Json config_schema();

struct ConfigChanges {
    Config config;  // The running one, with those changes that a reload can apply.
    std::vector<std::string> applied;
    std::vector<std::string> need_restart;
};
ConfigChanges compare_configs(const Config& running, const Config& wanted);

}  // namespace xylem
