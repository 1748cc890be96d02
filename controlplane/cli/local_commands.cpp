#include <nlohmann/json.hpp>
#include <sched.h>

#include "common/address.hpp"
#include "common/crypto/identity.hpp"
#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/import/import.hpp"
#include "controlplane/cli/interruption.hpp"
#include "controlplane/cli/miner.hpp"
#include "controlplane/cli/views.hpp"
#include "controlplane/config/keys.hpp"
#include "controlplane/config/text.hpp"
#include "controlplane/supervisor/supervisor.hpp"
#include "drivers/os/key_file.hpp"
#include "drivers/os/paths.hpp"
#include "drivers/os/privileges.hpp"

namespace xylem {
namespace {

std::string address_of_seed(const SecretKey& seed) {
    return format_address(address_of(Identity(seed).key()));
}

[[noreturn]] void refuse_to_replace(const std::filesystem::path& file, const SecretKey& seed) {
    throw Failure(
        fmt::format("{} holds the key of {} already, and is never replaced; move it away, or name "
                    "another --state-dir",
                    file.string(), address_of_seed(seed)));
}

// Returns false if the same key was there.
bool store_key(const std::filesystem::path& file, const SecretKey& seed) {
    if (!read_key_file(file) && create_key_file(file, seed)) {
        return true;
    }
    if (const SecretKey present = read_key_file(file).value(); present != seed) {
        refuse_to_replace(file, present);
    }
    return false;
}

void store_identity(const Config& place, const IdentityBytes& secrets) {
    const std::filesystem::path file = place.reticulum_identity_file();
    MadePaths made;
    made.make_directory(place.state_dir, 0700);
    const bool is_fresh = create_identity_file(file, secrets);
    if (read_identity_file(file) != secrets) {
        throw Failure(
            file.string() +
            " holds another identity, and is never replaced; move it away, or name another --state-dir");
    }
    made.keep();
    tell(fmt::format("the transport identity is {} in {}", is_fresh ? "now" : "already", file.string()));
}

// Until either goal is met, or a signal comes. With neither, the first key will do.
MinedKey mine(std::optional<unsigned> bits, std::optional<Duration> time) {
    if (!bits && !time) {
        return Miner(0).best();
    }
    Interruption interruption;
    cpu_set_t cores{};
    sched_getaffinity(0, sizeof cores, &cores);
    const int threads = std::max(CPU_COUNT(&cores), 1);
    tell(fmt::format("mining on {} {}; Ctrl-C keeps the best key so far", threads,
                     threads == 1 ? "core" : "cores"));

    const Miner miner(threads);
    const Instant start = Clock::now();
    for (Duration next_report = 1s;;) {
        const bool interrupted = interruption.comes_within(20ms);
        const Duration spent = Clock::now() - start;
        const MinedKey best = miner.best();
        const unsigned reached = leading_zero_bits(best.key);
        const bool done = interrupted || (bits && reached >= *bits) || (time && spent >= *time);
        if (done || spent >= next_report) {
            tell(fmt::format("{} keys in {}; the best has {} bits: {}", miner.attempts(),
                             format_seconds(std::chrono::duration<double>(spent).count()), reached,
                             format_address(address_of(best.key))));
            next_report += std::clamp<Duration>(spent / 4, 1s, 30s);
        }
        if (done) {
            return best;
        }
    }
}

}  // namespace

void run_command(const Invocation& call) {
    LoadedConfig loaded = call.load();
    tell_warnings(loaded.warnings);
    read_group_password(loaded.config);
    supervise(loaded.config, call.config_path());
}

void check_command(const Invocation& call) {
    const LoadedConfig loaded = call.load();
    tell_warnings(loaded.warnings);
    print(!call.json     ? explained_yaml(loaded)
          : call.origins ? explained_json(loaded)
                         : effective_json(loaded.config, Secrets::masked));
}

void schema_command(const Invocation& /*call*/) {
    print(dump_json(config_schema(), 2) + '\n');
}

void keygen_command(const Invocation& call) {
    const auto time = time_option("--time", call.time);
    forbid_core_dumps();
    const Config place{.state_dir = call.state_directory()};
    // Whatever would keep the key from being stored should show before the mining.
    if (const auto present = read_key_file(place.key_file())) {
        refuse_to_replace(place.key_file(), *present);
    }
    MadePaths made;
    made.make_directory(place.state_dir, 0700);
    if (access(place.state_dir.c_str(), W_OK) != 0) {
        fail_on_path("write to", place.state_dir);
    }
    const MinedKey mined = mine(call.bits, time);
    store_key(place.key_file(), mined.seed);
    made.keep();
    const Json result{{"key", to_hex(mined.key)},
                      {"address", format_address(address_of(mined.key))},
                      {"subnet", format_address(subnet_of(mined.key)) + "/64"},
                      {"bits", leading_zero_bits(mined.key)},
                      {"file", place.key_file().string()}};
    print(call.json ? dump_json(result, 2) + '\n' : view_fields(result));
}

void import_command(const Invocation& call) {
    forbid_core_dumps();
    const Config place{.state_dir = call.state_directory()};
    std::filesystem::path file = call.import_file == "-" ? "/dev/stdin" : call.import_file;
    file = is_directory(file) ? file / "config" : file;  // rnsd's --config names the directory.
    const std::string content = read_config_file(file);
    const Import imported =
        (is_rnsd_config(content) ? import_rnsd : import_yggdrasil)(content, file, place.state_dir);
    if (imported.reticulum_identity) {
        store_identity(place, *imported.reticulum_identity);
    }
    if (imported.seed) {
        MadePaths made;
        made.make_directory(place.state_dir, 0700);
        const bool fresh = store_key(place.key_file(), *imported.seed);
        made.keep();
        tell(fmt::format("the key of {} is {} in {}", address_of_seed(*imported.seed),
                         fresh ? "now" : "already", place.key_file().string()));
    }
    tell_warnings(imported.warnings);
    print(call.json ? dump_json(to_json(parse_yaml(imported.yaml, file)), 2) + '\n' : imported.yaml);
}

}  // namespace xylem
