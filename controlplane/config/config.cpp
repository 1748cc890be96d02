#include "controlplane/config/config.hpp"

#include <nlohmann/json.hpp>
#include <unistd.h>

#include <climits>
#include <sstream>

#include "controlplane/config/fields.hpp"
#include "controlplane/config/keys.hpp"
#include "controlplane/config/profiles.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/config/units.hpp"

namespace xylem {
namespace {

constexpr int max_profile_depth = 4;
constexpr int built_in_depth = -1;

std::string host_name() {
    std::array<char, HOST_NAME_MAX + 1> name{};
    gethostname(name.data(), name.size() - 1);
    return name.data();
}

// What no single key can tell.
void check_together(const Reading& reading, Config& config, bool is_last) {
    const auto refuse_if_set = [&](const std::string& key, const std::string& problem) {
        if (const auto found = reading.lines.find(key); found != reading.lines.end()) {
            throw ConfigError(place_of(reading.file, found->second) + ": " + key, problem);
        }
    };
    if (config.queue_limit > config.queue_total) {
        refuse_if_set("queue.limit",
                      fmt::format("this is more than queue.total ({}); lower it, or raise that",
                                  format_size(config.queue_total)));
        config.queue_limit = config.queue_total;
    }
    if (std::ranges::count(config.ports, config.host_interface.value_or(""), &PortConfig::interface) != 0) {
        const std::string problem =
            "the host interface is one that xylem makes, and cannot be a port too; "
            "name the network card under ports only";
        refuse_if_set("host.interface", problem);
        refuse_if_set("ports", problem);
    }
    if (!config.group.password.empty() && config.group_password_file) {
        refuse_if_set("group.password", "group.password_file is set too; remove one");
        refuse_if_set("group.password_file", "group.password is set too; remove one");
    }
    for (const SegmentConfig& segment : config.group.segments) {
        const auto is_taken = [&](const PortConfig& port) {
            return segment.device.empty() ? port.interface == segment.interface : device_name(port.device) == device_name(segment.device);
        };
        if (segment.interface == config.host_interface || std::ranges::any_of(config.ports, is_taken)) {
            refuse_if_set(
                "segments",
                fmt::format("{} is on a port or the host interface; give it one of its own", segment.name));
        }
    }
    // A profile may leave the password to the file.
    if (is_last && !config.has_group()) {
        const GroupSettings& group = config.group;
        for (const auto& [key, is_empty] : {std::pair{"group.announce", group.announce.empty()},
                                            {"group.members", group.members.empty()},
                                            {"segments", group.segments.empty()}}) {
            if (!is_empty) {
                refuse_if_set(key, "this needs a group; set group.password");
            }
        }
    }
}

// Whatever is wrong with a yggdrasil.conf as YAML, mending that would not help.
void refuse_stock_config(const std::string& text, const std::filesystem::path& file) {
    std::istringstream lines(lower_case(text));
    int number = 1;
    for (std::string line; std::getline(lines, line); ++number) {
        if (line.erase(0, line.find_first_not_of(" \t{\"")).starts_with("privatekey")) {
            throw ConfigError(place_of(file, number),
                              "this is a Yggdrasil config; convert it with `xylem import`");
        }
    }
}

void apply_file(std::string_view content, const std::filesystem::path& file, LoadedConfig& loaded, int depth);

void apply_built_in(std::string_view name, LoadedConfig& loaded) {
    apply_file(std::ranges::find(built_in_profiles, name, &BuiltInProfile::name)->yaml, name, loaded,
               built_in_depth);
}

void apply_profile(const Value& value, LoadedConfig& loaded, int depth) {
    const std::string profile = kind::Profile::read(value);
    if (!profile.starts_with('/')) {
        apply_built_in(profile, loaded);
        return;
    }
    if (depth == max_profile_depth) {
        value.refuse(
            fmt::format("profiles name each other more than {} deep; remove this line", max_profile_depth));
    }
    std::string content;
    try {
        content = read_config_file(profile);
    } catch (const ConfigError& error) {
        value.refuse(error.what());
    }
    apply_file(content, profile, loaded, depth + 1);
}

void apply_file(std::string_view content, const std::filesystem::path& file, LoadedConfig& loaded,
                int depth) {
    const ConfigNode root = parse_yaml(decode_text(content), file);
    Reading reading{file, loaded.warnings};
    const Value document(root, "", reading);
    const auto profile = std::ranges::find(root.children, "profile", &ConfigNode::key);
    if (profile != root.children.end() && profile->kind != ConfigNode::Kind::empty) {
        apply_profile(document.part(*profile), loaded, depth);
    }
    read_config_keys(document, loaded.config);
    for (const auto& [key, line] : reading.lines) {
        loaded.origins[key] = depth == built_in_depth ? "profile " + file.string() : place_of(file, line);
    }
    check_together(reading, loaded.config, depth == 0);
}

std::string origin_of(const LoadedConfig& loaded, std::string_view key) {
    const auto found = loaded.origins.find(key);
    return found != loaded.origins.end() ? found->second : "default";
}

std::string with_origins(const LoadedConfig& loaded, const Json& mapping, const std::string& section) {
    constexpr std::size_t comment_column = 36;
    const std::vector<std::string_view> keys = config_keys();
    std::string text;
    for (const auto& [name, value] : mapping.items()) {
        if (std::ranges::count(keys, section + name) == 0) {
            text += name + ":\n" + with_origins(loaded, value, name + '.');
            continue;
        }
        const bool is_short =
            value.is_structured() && (value.empty() || (value.is_array() && value[0].is_number()));
        std::istringstream lines(is_short ? fmt::format("{}: {}", name, to_yaml(value))
                                          : to_yaml({{name, value}}));
        std::string comment = "  # " + printable(origin_of(loaded, section + name));
        for (std::string line; std::getline(lines, line); comment.clear()) {
            line.insert(0, section.empty() ? "" : "  ");
            text += fmt::format("{:{}}{}\n", line, comment.empty() ? 1 : comment_column, comment);
        }
    }
    return text;
}

}  // namespace

ServiceAddress service_address_of(const PeerUri& listener) {
    if (listener.scheme == Scheme::unix_socket) {
        return {.path = listener.path};
    }
    const HostPort& address = listener.address;
    return {.host = address.zone.empty() ? address.host : address.host + '%' + address.zone,
            .port = address.port};
}

bool Config::makes_interface(std::string_view interface) const noexcept {
    return (interface == host_interface && !host_memif) ||
           std::ranges::count(group.segments, interface, &SegmentConfig::interface) != 0;
}

bool Config::listens_on_reticulum() const noexcept {
    return std::ranges::count(listen, Scheme::rns, &PeerUri::scheme) != 0;
}

bool Config::uses_reticulum() const noexcept {
    return !reticulum.interfaces.empty() || reticulum.share_instance || listens_on_reticulum() ||
           std::ranges::any_of(peers, [](const PeerConfig& peer) { return peer.uri.scheme == Scheme::rns; });
}

LoadedConfig load_config(const std::filesystem::path& file) {
    return parse_config(read_config_file(file), file);
}

LoadedConfig parse_config(std::string_view content, const std::filesystem::path& file) {
    LoadedConfig loaded;
    apply_built_in(loaded.config.profile, loaded);
    try {
        apply_file(content, file, loaded, 0);
    } catch (const ConfigError&) {
        refuse_stock_config(decode_text(content), file);
        throw;
    }
    if (loaded.config.name.empty()) {
        loaded.config.name = host_name();
    }
    return loaded;
}

std::string effective_yaml(const Config& config, Secrets secrets) {
    return to_yaml(write_config_keys(config, secrets));
}

std::string effective_json(const Config& config, Secrets secrets) {
    return dump_json(write_config_keys(config, secrets), 2) + '\n';
}

std::string explained_yaml(const LoadedConfig& loaded) {
    return with_origins(loaded, write_config_keys(loaded.config, Secrets::masked), "");
}

std::string explained_json(const LoadedConfig& loaded) {
    const Json values = write_config_keys(loaded.config, Secrets::masked);
    Json rows = Json::object();
    for (const std::string_view key : config_keys()) {
        rows[std::string(key)] = {{"value", values.value(pointer_to(key), Json())},
                                  {"origin", origin_of(loaded, key)}};
    }
    return dump_json(rows, 2) + '\n';
}

Config read_effective_config(std::string_view yaml) {
    LoadedConfig loaded;
    Reading reading{"the effective config", loaded.warnings};
    const ConfigNode root = parse_yaml(std::string(yaml), reading.file);
    read_config_keys(Value(root, "", reading), loaded.config);
    return std::move(loaded.config);
}

}  // namespace xylem
