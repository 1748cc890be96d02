#include "controlplane/supervisor/reload.hpp"

#include <fmt/format.h>

#include "controlplane/config/keys.hpp"

namespace xylem {
namespace {

Reloaded adopt_file(const std::filesystem::path& file, HostResources& resources) {
    // A pipe would block us, or read as an empty config.
    if (std::error_code ignored; is_other(file, ignored)) {
        throw Failure(file.string() + " is not a file, and cannot be read again; restart the router");
    }
    LoadedConfig loaded = load_config(file);
    read_group_password(loaded.config);
    ConfigChanges changes = compare_configs(resources.config(), loaded.config);
    resources.adopt(std::move(changes.config));
    return {resources.control_setup().config, resources.plane_setup().segment_ids(), changes.applied,
            changes.need_restart, loaded.warnings};
}

}  // namespace

Reloaded reload_config(const std::filesystem::path& file, HostResources& resources) {
    Reloaded news;
    try {
        news = adopt_file(file, resources);
    } catch (const std::exception& failure) {
        const std::string problem = fmt::format("{}; the running config stays in force", failure.what());
        write_log(LogLevel::error, problem);
        throw Failure(problem);
    }
    set_log_level(resources.config().log_level);
    for (const std::string& warning : news.warnings) {
        write_log(LogLevel::warning, warning);
    }
    log(LogLevel::info, "reloaded {}: {}", file.string(),
        news.applied.empty() ? "nothing to apply" : fmt::format("applied {}", fmt::join(news.applied, ", ")));
    if (!news.need_restart.empty()) {
        log(LogLevel::warning, "restart the router to apply {}", fmt::join(news.need_restart, ", "));
    }
    return news;
}

}  // namespace xylem
