#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <sys/stat.h>

#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/host/first_config.hpp"
#include "controlplane/config/node.hpp"
#include "drivers/os/in_use.hpp"
#include "drivers/os/sockets.hpp"
#include "drivers/port/port_claim.hpp"

namespace xylem {
namespace {

namespace fs = std::filesystem;

// A port of a running router counts as free: the new config is most likely its own.
bool is_port_free(const Machine& machine, Transport transport, std::uint16_t port) {
    try {
        (transport == Transport::tcp ? listen_tcp : bind_udp)("::", port);
        return true;
    } catch (const InUse&) {
        return std::ranges::count(machine.holders_of(transport, port), "xylem", &PortHolder::program) != 0;
    }
}

std::optional<fs::path> installed_schema() {
    std::error_code ignored;
    const fs::path prefix = fs::read_symlink("/proc/self/exe", ignored).parent_path().parent_path();
    const fs::path schema = prefix / "share/xylem/xylem.schema.json";
    return exists(schema, ignored) ? std::optional(schema) : std::nullopt;
}

// The config would take a relative path from its own directory, and not from the caller's.
std::optional<std::string> profile_of(const Invocation& call) {
    if (!call.profile) {
        return std::nullopt;
    }
    const bool is_path = call.profile->find_first_of("/.") != std::string::npos;
    const std::string profile =
        is_path ? fs::absolute(*call.profile).lexically_normal().string() : *call.profile;
    try {
        return parse_config("profile: " + dump_json(profile, -1), "--profile").config.profile;
    } catch (const ConfigError& error) {
        throw UsageError(fmt::format("--profile: {}", error.problem()));
    }
}

void check_choices(const Invocation& call) {
    for (const std::string& peer : call.peers) {
        if (const auto uri = parse_peer_uri(peer, UriUse::dial); !uri) {
            throw UsageError("--peer: " + uri.error());
        }
    }
    for (const std::string& port : call.ports) {
        try {
            find_interface(port);
        } catch (const Failure& failure) {
            throw UsageError(fmt::format("--port: {}", failure.what()));
        }
    }
}

// Under a name that no earlier one has.
fs::path keep_old_config(const fs::path& file) {
    for (unsigned number = 1;; ++number) {
        fs::path old = file.string() + (number == 1 ? ".old" : fmt::format(".old{}", number));
        if (link(file.c_str(), old.c_str()) == 0) {
            return old;
        }
        if (errno != EEXIST) {
            fail_on_path("keep the old config as", old);
        }
    }
}

// The file appears whole or not at all. Returns where the one before it is kept.
std::optional<fs::path> store_config(const fs::path& file, const std::string& yaml, mode_t mode, bool force) {
    std::error_code ignored;
    const bool is_there = exists(symlink_status(file, ignored));
    if (is_there && !is_regular_file(file, ignored)) {
        throw Failure(file.string() + " is not a regular file; name another with -c, or use --print");
    }
    if (is_there && !force) {
        throw Failure(file.string() + " exists; see the new one with --print, or replace it with --force");
    }
    MadePaths made;
    made.make_directory(file.parent_path(), 0755);
    std::string draft = file.string() + ".XXXXXX";
    const Descriptor descriptor(mkostemp(draft.data(), O_CLOEXEC));
    if (!descriptor) {
        fail_on_path("write", file);
    }
    made.add(draft);
    if (fchmod(descriptor.get(), mode) != 0 || !write_all(descriptor, bytes_of(yaml)) ||
        fsync(descriptor.get()) != 0) {
        fail_on_path("write", file);
    }
    std::optional<fs::path> old = is_there ? std::optional(keep_old_config(file)) : std::nullopt;
    // Unlike rename(), link() refuses a file that has appeared meanwhile.
    if ((is_there ? ::rename : ::link)(draft.c_str(), file.c_str()) != 0) {
        fail_on_path("write", file);
    }
    unlink(draft.c_str());
    made.keep();
    return old;
}

std::string next_steps(const Invocation& call, const Machine& machine) {
    const std::string flag = call.config_file ? " -c " + *call.config_file : "";
    const bool has_unit = !call.config_file && installed_schema() && machine.has("run/systemd/system");
    std::string text = fmt::format("Check the machine:  sudo xylem doctor{}\nStart the router:   sudo {}\n",
                                   flag, has_unit ? "systemctl enable --now xylem" : "xylem run" + flag);
    for (const char* stock : {"etc/yggdrasil/yggdrasil.conf", "etc/yggdrasil.conf"}) {
        if (machine.has(stock)) {
            return text +
                   fmt::format("To keep this machine's Yggdrasil address, first run: sudo xylem import /{}\n",
                               stock);
        }
    }
    return text;
}

}  // namespace

void init_command(const Invocation& call) {
    check_choices(call);
    const Machine machine;
    const fs::path file = call.config_file.value_or(default_config_file);
    const std::string yaml = compose_config({.profile = profile_of(call),
                                             .peers = call.peers,
                                             .ports = call.ports,
                                             .uplink = find_uplink(),
                                             .schema = installed_schema(),
                                             .is_free = std::bind_front(is_port_free, std::cref(machine))},
                                            machine);
    LoadedConfig loaded;
    try {
        loaded = parse_config(yaml, file);
    } catch (const ConfigError& error) {
        throw UsageError(std::string(error.problem()));
    }
    tell_warnings(loaded.warnings);
    if (call.print) {
        print(call.json ? dump_json(to_json(parse_yaml(yaml, file)), 2) + '\n' : yaml);
        return;
    }
    const bool has_secret = std::ranges::any_of(call.peers, [](const std::string& peer) {
        return parse_peer_uri(peer, UriUse::dial)->masked != peer;
    });
    const std::optional<fs::path> old = store_config(file, yaml, has_secret ? 0600 : 0644, call.force);
    if (call.json) {
        const Json result{{"file", file.string()},
                          {"profile", loaded.config.profile},
                          {"old", old ? Json(old->string()) : Json()}};
        print(dump_json(result, 2) + '\n');
        return;
    }
    print(fmt::format("Wrote {}, with the profile {}.{}\n{}", file.string(), loaded.config.profile,
                      old ? fmt::format(" The old one is {}.", old->string()) : "",
                      next_steps(call, machine)));
}

}  // namespace xylem
