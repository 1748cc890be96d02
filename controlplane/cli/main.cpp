#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include "controlplane/cli/commands.hpp"

namespace xylem {
namespace {

constexpr int exit_failure = 1;
constexpr int exit_wrong_call = 2;
constexpr unsigned max_mined_bits = 64;

using Command = void (*)(const Invocation&);

class CommandLine {
public:
    CommandLine() {
        app_.set_version_flag("--version", "xylem " XYLEM_VERSION);
        app_.require_subcommand(0, 1);
        add_common_options(app_);
        add_init();
        add(app_, "doctor", doctor_command, "Check the machine against the config, and say how to mend it");
        add(app_, "run", run_command, "Run the router in the foreground, until SIGTERM or Ctrl-C");
        add(app_, "check", check_command, "Check the config, and print each value and its origin")
            .add_flag("--origins", call_.origins, "With --json, give each key's origin too");
        add(app_, "schema", schema_command, "Print the config's JSON Schema, for editors");
        add(app_, "reload", reload_command,
            "Apply the config to the running router, and name what needs a restart");
        add(app_, "status", status_command, "Show the router's address, place in the tree and totals");
        add_top();
        add_peers();
        add(app_, "sessions", sessions_command, "List the end-to-end sessions");
        add(app_, "tree", tree_command, "Draw the part of the spanning tree that the router knows");
        add(app_, "lookup", lookup_command, "Find the key and coordinates behind an address")
            .add_option("ADDRESS", call_.address, "An address in 200::/7")
            ->required();
        add(app_, "dht", dht_command, "List the routers that this one knows on the DHT's ring");
        add(app_, "rekey", rekey_command, "Renew the keys of lanes and native sessions now");
        add_probes();
        add_capture();
        add_group();
        add_reticulum();
        add_keygen();
        CLI::App& importer = add(app_, "import", import_command,
                                 "Print a yggdrasil.conf or an rnsd config as YAML, and store its key");
        importer.add_option("FILE", call_.import_file, "The config, or - for standard input")->required();
        add_state_dir(importer);
    }

    int run(int count, char** arguments) {
        try {
            app_.parse(count, arguments);
        } catch (const CLI::Success& request) {
            return app_.exit(request);
        } catch (const CLI::ParseError& error) {
            throw UsageError(fmt::format("{}; see `xylem --help`", without_uris(error.what())));
        }
        const CLI::App* chosen = &app_;
        while (!chosen->get_subcommands().empty()) {
            chosen = chosen->get_subcommands().front();
        }
        if (chosen == &app_) {
            std::cerr << app_.help();
            return exit_wrong_call;
        }
        commands_.at(chosen)(call_);
        return 0;
    }

private:
    // The parser quotes stray arguments, and a URI can hold a password in any part.
    static std::string without_uris(const std::string& message) {
        const std::size_t uri = std::min(message.find("://"), message.find('?'));
        return uri == std::string::npos ? message : message.substr(0, uri) + "...";
    }

    void add_common_options(CLI::App& command) {
        command
            .add_option("-c,--config", call_.config_file, fmt::format("The config ({})", default_config_file))
            ->type_name("FILE");
        command.add_flag_callback("--json", [this] { call_.json = true; }, "Print JSON");
    }

    CLI::App& add(CLI::App& parent, const std::string& name, Command command, const std::string& summary) {
        CLI::App* added = parent.add_subcommand(name, summary);
        add_common_options(*added);
        commands_[added] = command;
        return *added;
    }

    void add_init() {
        CLI::App& init = add(app_, "init", init_command, "Look at the machine, and write a first config");
        init.add_option("--profile", call_.profile,
                        "backbone, vps, edge, lora or a path (what fits the machine)")
            ->type_name("NAME");
        init.add_option("--peer", call_.peers, "A peer to dial. May be repeated")
            ->type_name("URI")
            ->allow_extra_args(false);
        init.add_option("--port", call_.ports, "Keep lanes to this interface. May be repeated")
            ->type_name("NAME")
            ->allow_extra_args(false);
        init.add_flag("--print", call_.print, "Print it, and write no file");
        init.add_flag("--force", call_.force, "Replace the file, and keep the old one beside it");
    }

    void add_top() {
        CLI::App& top = add(app_, "top", top_command, "Watch workers, peers and drops, live");
        top.add_option("--interval", call_.time, "Between updates (1s)")->type_name("TIME");
        top.add_flag("--once", call_.once, "Print one screen as plain text");
    }

    void add_peers() {
        CLI::App& peers = add(app_, "peers", peers_command, "List the peers; or add, remove or redial one");
        CLI::App& adding = add(peers, "add", peers_add_command, "Dial a peer, until the router restarts");
        CLI::App& removing =
            add(peers, "remove", peers_remove_command, "Hang up on a peer, and stop dialling it");
        CLI::App& redialling =
            add(peers, "redial", peers_redial_command, "Dial all peers now, or the one named");
        for (CLI::App* command : {&adding, &removing, &redialling}) {
            command->add_option("URI", call_.uri, "Such as tls://peer.example.net:9002")
                ->required(command != &redialling);
            command->add_option("--interface", call_.interface, "The interface to dial from")
                ->type_name("NAME");
        }
        adding.add_option("--cost", call_.cost, "The link's cost, in place of the measured one")
            ->check(CLI::Range(1U, max_peer_cost).description(""));
        adding.add_option("--rate", call_.rate, "Send to it no faster than this, such as 100Mbit/s")
            ->type_name("RATE");
    }

    void add_probes() {
        CLI::App& ping = add(app_, "ping", ping_command, "Time the answers of another router");
        CLI::App& trace = add(app_, "trace", trace_command, "Follow the way to another router, hop by hop");
        for (CLI::App* command : {&ping, &trace}) {
            command->add_option("TARGET", call_.address, "An address in 200::/7, or a public key")
                ->required();
            command->add_option("--timeout", call_.timeout, "For each answer (3s)")->type_name("TIME");
        }
        ping.add_option("-n,--count", call_.count, "How many (4)")
            ->check(CLI::Range(1U, 1'000'000U).description(""));
        ping.add_option("--interval", call_.time, "Between them (1s)")->type_name("TIME");
    }

    void add_capture() {
        CLI::App& capture = add(app_, "capture", capture_command,
                                "Write the packets of ports and the host interface as pcapng");
        capture.add_option("FILE,-w,--write", call_.file, "The file, or - for standard output")->required();
        capture.add_option("-i,--interface", call_.ports, "Only this one. May be repeated")
            ->type_name("NAME")
            ->allow_extra_args(false);
        capture.add_option("-n,--count", call_.count, "Stop after this many packets")
            ->check(CLI::Range(1U, UINT32_MAX).description(""));
        capture.add_option("--time", call_.time, "Stop after this long, such as 10s")->type_name("TIME");
        capture.add_option("-s,--snaplen", call_.snap_length, "Keep this many bytes of each (all)")
            ->check(CLI::Range(0U, 1U << 17).description(""));
    }

    void add_group() {
        CLI::App& routes =
            add(app_, "routes", routes_command, "List the group's routes; or add or remove some");
        routes.add_flag("--all", call_.all, "Those that are not in use too");
        CLI::App& adding = add(routes, "add", routes_add_command, "Hold routes, while their member is there");
        CLI::App& removing = add(routes, "del", routes_del_command, "Remove routes that were added");
        CLI::App& flushing =
            add(routes, "flush", routes_flush_command, "Remove all that were added with one origin");
        for (CLI::App* command : {&adding, &removing}) {
            command->add_option("PREFIX", call_.prefixes, "Such as 10.2.0.0/16");
            command->add_option("--file", call_.file, "More of them, one to a line; - is standard input")
                ->type_name("FILE");
        }
        for (CLI::App* command : {&adding, &removing, &flushing}) {
            command->add_option("--via", call_.via, "A member's public key, or host")
                ->type_name("KEY")
                ->required(command == &adding);
            command
                ->add_option("--origin", call_.origin,
                             "0 to 63 for applications (0), up to 126 for autoconfiguration")
                ->check(CLI::Range(0U, 126U).description(""));
        }
        adding.add_option("--cost", call_.cost, "The lowest wins (0)")
            ->check(CLI::Range(0U, max_route_cost).description(""));
        adding.add_option("--lifetime", call_.time, "Such as 30s. Adding it again renews it")
            ->type_name("TIME");
        adding.add_flag("--child-inherit", call_.child_inherit,
                        "Offer it to the longer prefixes under it too");
        adding.add_flag("--capture", call_.capture, "Keep shorter prefixes' routes from being inherited");
        add(app_, "topology", topology_command, "List the group's members and their connections")
            .add_flag("--dot", call_.dot, "Print it for Graphviz");
        add(app_, "macs", macs_command, "List the MAC addresses on the segments");
    }

    void add_reticulum() {
        CLI::App& rns = add(app_, "rns", rns_status_command, "Look at and use the router's Reticulum node");
        add(rns, "status", rns_status_command, "Show its identity and its interfaces");
        add(rns, "paths", rns_paths_command, "List its paths");
        CLI::App& probing =
            add(rns, "probe", rns_probe_command, "Time a packet to a destination, and its proof");
        probing.add_option("DESTINATION", call_.destination, "32 hex digits")->required();
        probing.add_option("-n,--count", call_.count, "How many (1)")
            ->check(CLI::Range(1U, 1'000'000U).description(""));
        CLI::App& sending = add(rns, "send", rns_send_command,
                                "Send a file to `rncp --listen`, or offer it to `rncp --fetch`");
        sending.add_option("FILE", call_.file, "The file")->required();
        sending.add_option("DESTINATION", call_.destination,
                           "The listener. Without one, wait for the file to be fetched");
        CLI::App& receiving =
            add(rns, "receive", rns_receive_command, "Wait for a file from `rncp`, or fetch one from it");
        CLI::Option* wanted =
            receiving.add_option("FILE", call_.file, "The file to fetch. Without one, wait for any");
        wanted->needs(receiving.add_option("DESTINATION", call_.destination, "The listener that has it"));
        receiving.add_option("--dir", call_.directory, "Where the file goes (here)")->type_name("DIR");
        for (CLI::App* command : {&sending, &receiving}) {
            command
                ->add_option("--identity", call_.identity_file, "Our identity (rncp_identity in state_dir)")
                ->type_name("FILE");
            command
                ->add_option("--allow", call_.allowed,
                             "When waiting, serve only this identity. May be repeated")
                ->type_name("HASH")
                ->allow_extra_args(false);
        }
    }

    void add_keygen() {
        CLI::App& keygen =
            add(app_, "keygen", keygen_command, "Make the router's key, or mine a stronger one");
        add_state_dir(keygen);
        keygen.add_option("--bits", call_.bits, "Mine until the key starts with this many zero bits")
            ->check(CLI::Range(0U, max_mined_bits).description(""));
        keygen.add_option("--time", call_.time, "Mine for at most this long, such as 10min")
            ->type_name("TIME");
    }

    void add_state_dir(CLI::App& command) {
        command.add_option("--state-dir", call_.state_dir, "Where the key goes (the config's state_dir)")
            ->type_name("DIR");
    }

    CLI::App app_{"A router for the Yggdrasil mesh", "xylem"};
    Invocation call_;
    std::map<const CLI::App*, Command> commands_;
};

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    using namespace xylem;
    try {
        return CommandLine().run(count, arguments);
    } catch (const ConfigError& error) {
        tell(error.what(), LogLevel::error);
        return exit_wrong_call;
    } catch (const UsageError& error) {
        tell(error.what(), LogLevel::error);
        return exit_wrong_call;
    } catch (const std::exception& error) {
        tell(error.what(), LogLevel::error);
        return exit_failure;
    }
}
