#include "controlplane/cli/invocation.hpp"

#include <unistd.h>

#include <cstdio>

#include "common/bytes.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {

LoadedConfig Invocation::load() const {
    if (config_file || access(default_config_file, F_OK) == 0 || errno != ENOENT) {
        return load_config(config_file.value_or(default_config_file));
    }
    LoadedConfig loaded = parse_config("", default_config_file);
    loaded.warnings.push_back(
        fmt::format("there is no {}, so the defaults apply; name another file with -c", default_config_file));
    return loaded;
}

std::filesystem::path Invocation::state_directory() const {
    if (state_dir && state_dir->empty()) {
        throw UsageError("--state-dir is empty; name a directory");
    }
    return state_dir ? std::filesystem::absolute(*state_dir).lexically_normal() : load().config.state_dir;
}

std::optional<Duration> time_option(std::string_view name, const std::optional<std::string>& text) {
    const auto time = text ? parse_duration(*text) : std::nullopt;
    if (text && !time) {
        throw UsageError(fmt::format("{} needs a number and a unit, such as 30s, 10min or 2h", name));
    }
    return time;
}

std::string explain(std::errc error, const std::string& socket, const Invocation& call) {
    switch (error) {
        case std::errc::no_such_file_or_directory:
        case std::errc::connection_refused:
            return fmt::format(
                "no router is running (nothing listens on {}); start one with `sudo xylem run{}`, or restart "
                "it if run_dir has changed",
                socket, call.config_file ? " -c " + *call.config_file : "` or `sudo systemctl start xylem");
        case std::errc::permission_denied:
            return fmt::format("permission denied on {}; use sudo", socket);
        case std::errc::connection_reset:
            return "the router stopped before it answered; see its log";
        case std::errc::timed_out:
        case std::errc::resource_unavailable_try_again:
            return "the router does not answer; it may be starting or stuck, so see its log";
        default:
            return fmt::format("cannot reach the router at {}: {}", socket,
                               std::make_error_code(error).message());
    }
}

void tell(std::string_view text, LogLevel level) {
    std::fprintf(stderr, "%sxylem: %s\n", journal_mark(level).c_str(), printable(text).c_str());
}

void tell_warnings(const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings) {
        tell("warning: " + warning, LogLevel::warning);
    }
}

void print(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0) {
        fail_with_errno("cannot write to standard output");
    }
}

}  // namespace xylem
