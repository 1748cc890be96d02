#pragma once

#include <optional>
#include <string>

#include "controlplane/config/config.hpp"

namespace xylem {

inline constexpr const char* default_config_file = "/etc/xylem/xylem.yaml";

// A wrong call: exit status 2.
class UsageError : public Failure {
public:
    using Failure::Failure;
};

// The command line, parsed. Each command looks at its own part.
struct Invocation {
    std::optional<std::string> config_file;
    bool json = false;

    std::optional<std::string> uri;
    std::optional<std::string> interface;
    std::optional<std::uint32_t> cost;
    std::optional<std::string> rate;
    std::string address;

    std::optional<std::string> state_dir;
    std::string import_file;
    std::optional<unsigned> bits;
    std::optional<std::string> time;

    std::string destination;
    std::string file;
    std::string directory = ".";
    std::optional<std::string> identity_file;
    std::vector<std::string> allowed;
    std::optional<unsigned> count;
    std::optional<std::string> timeout;
    unsigned snap_length = 0;

    std::vector<std::string> prefixes;
    std::string via;
    unsigned origin = 0;
    bool child_inherit = false;
    bool capture = false;
    bool all = false;
    bool dot = false;

    std::optional<std::string> profile;
    std::vector<std::string> peers;
    std::vector<std::string> ports;
    bool print = false;
    bool force = false;
    bool origins = false;
    bool once = false;

    // Only the default file may be absent. The defaults apply then, with a warning.
    [[nodiscard]] LoadedConfig load() const;
    [[nodiscard]] std::filesystem::path config_path() const {
        return std::filesystem::absolute(config_file.value_or(default_config_file)).lexically_normal();
    }
    // --state-dir, or else the config's.
    [[nodiscard]] std::filesystem::path state_directory() const;
};

// Throws a UsageError that names the option.
std::optional<Duration> time_option(std::string_view name, const std::optional<std::string>& text);

// Why a router's socket could not be used.
std::string explain(std::errc error, const std::string& socket, const Invocation& call);

// One line on standard error.
void tell(std::string_view text, LogLevel level = LogLevel::info);
void tell_warnings(const std::vector<std::string>& warnings);
// To standard output. Throws a Failure if it could not be written.
void print(std::string_view text);

}  // namespace xylem
