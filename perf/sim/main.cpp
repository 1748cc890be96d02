// xylem-sim: the routing of a whole network, in virtual time.

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <fmt/core.h>
#include <nlohmann/json.hpp>
#include <unistd.h>

#include <fstream>

#include "common/failure.hpp"
#include "common/protocol_list.hpp"
#include "perf/sim/experiment.hpp"
#include "perf/sim/group_survey.hpp"
#include "perf/sim/plot.hpp"

namespace xylem {
namespace {

using Json = nlohmann::ordered_json;

constexpr std::size_t most_nodes_really_signing = 250;

struct Options {
    std::string file;
    std::string recipe;
    WorldSetup setup;
    std::vector<double> latency_ms{5};
    std::string signatures = "auto";
    std::size_t samples = 500;
    double idle_s = 0;
    double churn = 0;
    double fail = 0;
    bool partition = false;
    bool json = false;
    std::string plot;
    std::string group;
    double stall = 0;
};

void declare(CLI::App& app, Options& options) {
    const auto a_share = CLI::Range(0.0, 0.99).description("");
    auto* source = app.add_option_group("Graph");
    source->add_option("FILE", options.file, "An edge list: two node numbers to a line");
    source->add_option("--generate", options.recipe, "hubs:N, random:N, grid:N or line:N");
    source->require_option(1);
    app.add_option("--seed", options.setup.seed, "The same seed gives the same run");
    app.add_option("--latency", options.latency_ms, "Of each link in ms, one way (5); or LEAST,MOST")
        ->delimiter(',')
        ->expected(1, 2)
        ->allow_extra_args(false)
        ->check(CLI::Range(0.01, 2000.0).description(""));
    app.add_option("--loss", options.setup.loss, "The share of traffic frames that each link loses")
        ->check(a_share);
    app.add_option("--without-dht", options.setup.without_dht,
                   "The share of routers that have only bloom lookups")
        ->check(CLI::Range(0.0, 1.0).description(""));
    app.add_option("--signatures", options.signatures, "auto is real up to 250 nodes")
        ->check(CLI::IsMember({"auto", "real", "cheap"}));
    app.add_option("--samples", options.samples, "Lookups in each survey (500), and a quarter of its pairs")
        ->check(CLI::Range(1, 100'000).description(""));
    app.add_option("--idle", options.idle_s, "Then measure the traffic of this many idle seconds")
        ->check(CLI::Range(0.0, 86400.0).description(""));
    app.add_option("--churn", options.churn, "Then restart this share of the routers within a minute")
        ->check(a_share);
    app.add_flag("--partition", options.partition, "Then cut the network in two for a minute, and heal it");
    app.add_option("--fail", options.fail, "Then stop this share of the routers, the root among them")
        ->check(a_share);
    app.add_flag("--json", options.json, "Print JSON");
    app.add_option("--plot", options.plot, "Draw how tree and ring converged, as SVG")->type_name("FILE");
#define XYLEM_NAME(name, origin) #name,
    CLI::Option* group =
        app.add_option("--group", options.group, "Simulate a group of all nodes with this protocol instead")
            ->check(CLI::IsMember({XYLEM_ROUTING_PROTOCOLS(XYLEM_NAME)}));
#undef XYLEM_NAME
    app.add_option("--stall", options.stall, "Then stall this share of the members")
        ->check(a_share)
        ->needs(group);
    for (const char* other :
         {"--without-dht", "--samples", "--idle", "--churn", "--partition", "--fail", "--plot"}) {
        group->excludes(other);
    }
}

Graph load_graph(const Options& options) {
    if (options.file.empty()) {
        return generate_graph(options.recipe, options.setup.seed);
    }
    std::ifstream text(options.file);
    if (!text) {
        fail_with_errno("cannot read " + options.file);
    }
    return read_graph(text, options.file);
}

// On a terminal one line is rewritten. Elsewhere a line comes every ten seconds.
void show_progress(std::string_view phase, Duration elapsed, const Progress& progress) {
    static const bool is_terminal = isatty(STDERR_FILENO) != 0;
    static Instant shown = Clock::now();
    if (Clock::now() - shown >= (is_terminal ? 100ms : 10s)) {
        shown = Clock::now();
        fmt::print(stderr, "{}: {:.1f} s, tree {:.1f}%, ring {:.1f}%{}", phase, elapsed / 1.0s,
                   100 * progress.tree, 100 * progress.ring, is_terminal ? "\x1b[K\r" : "\n");
    }
}

double rounded(double number) {
    return std::round(number * 1000) / 1000;
}

Json share_of(std::size_t part, std::size_t whole) {
    return whole != 0 ? static_cast<double>(part) / static_cast<double>(whole) : 1.0;
}

Json describe(const LookupCosts& costs) {
    return {{"found", share_of(costs.found, costs.lookups)},
            {"messages_mean", rounded(costs.messages)},
            {"steps_mean", rounded(costs.steps)},
            {"transmissions_mean", rounded(costs.transmissions)},
            {"time_ms_mean", rounded(costs.milliseconds)}};
}

Json describe(const Outcome& outcome) {
    const Delivery& delivery = outcome.delivery;
    return {{"converged_s", outcome.converged_after ? Json(*outcome.converged_after / 1.0s) : Json()},
            {"checked_s", rounded(in_seconds(outcome.checked_after))},
            {"delivered", share_of(delivery.delivered, delivery.pairs)},
            {"loops", delivery.loops},
            {"stretch_mean", rounded(delivery.stretch_mean)},
            {"stretch_bfs", rounded(delivery.stretch_bfs)},
            {"dht", describe(outcome.dht)}};
}

Json describe(const GroupOutcome& outcome) {
    const GroupView& view = outcome.view;
    return {{"converged_s", outcome.settled_after ? Json(*outcome.settled_after / 1.0s) : Json()},
            {"routed", share_of(view.routed, view.pairs)},
            {"stale", view.stale},
            {"views_agree", view.acknowledge_reload},
            {"listed", share_of(view.listed, view.lane_pairs)},
            {"stretch_mean", rounded(view.stretch)},
            {"withdrawn", outcome.withdrawn},
            {"updates", outcome.updates},
            {"records", outcome.records},
            {"bytes", outcome.bytes}};
}

Json describe_run(const Options& options, const Graph& graph) {
    return {{"nodes", graph.nodes},
            {"edges", graph.edges.size()},
            {"seed", options.setup.seed},
            {"signatures", options.setup.real_signatures ? "Ed25519" : "a cheap stand-in"}};
}

Json simulate_group(const Options& options, const Graph& graph) {
    constexpr Duration least = 3s;
    GroupWorld world(graph, options.setup, options.group);
    Json result = describe_run(options, graph);
    result.update(describe(watch_group(world, least, [&] { world.start_all(); })));
    const Instant idle_since = world.now();
    const auto idle_bytes = static_cast<double>(watch_group(world, least, [] {}).bytes);
    result["idle_bytes_per_s"] =
        std::round(idle_bytes / in_seconds(world.now() - idle_since) / static_cast<double>(graph.nodes));
    result["cut"] = describe(watch_group(world, least, [&] { cut_one_link(world); }));
    if (options.stall > 0) {
        result["stall"] = describe(watch_group(world, least, [&] { stall_share(world, options.stall); }));
    }
    return result;
}

Json simulate(const Options& options, const Graph& graph, std::vector<Course>& courses) {
    Experiment experiment(graph, options.setup, options.samples, show_progress);
    const auto note = [&](const char* title, const Outcome& outcome) {
        courses.push_back({title, outcome.course});
        return describe(outcome);
    };
    Json result = describe_run(options, graph);
    result.update(note("From the start", experiment.converge()));
    Survey survey(experiment.world);
    result["dht"]["entries_mean"] = rounded(survey.mean_entries());
    result["bloom"] = describe(survey.look_up(LookupMethod::bloom, options.samples));
    if (options.idle_s > 0) {
        const IdleRates rates = experiment.idle(std::chrono::duration_cast<Duration>(options.idle_s * 1s));
        result["idle"] = {{"tree_bytes_per_s", rounded(rates.tree)},
                          {"filter_bytes_per_s", rounded(rates.filters)},
                          {"dht_bytes_per_s", rounded(rates.dht)},
                          {"size_estimate_median", std::round(survey.median_size_estimate())},
                          {"dht", describe(survey.look_up(LookupMethod::dht, options.samples))},
                          {"bloom", describe(survey.look_up(LookupMethod::bloom, options.samples))}};
        result["idle"]["dht"]["entries_mean"] = rounded(survey.mean_entries());
    }
    if (options.churn > 0) {
        const LookupCosts meanwhile = experiment.churn(options.churn);
        result["churn"] = note("After the churn", experiment.converge("churn"));
        result["churn"]["found_meanwhile"] = share_of(meanwhile.found, meanwhile.lookups);
    }
    if (options.partition) {
        result["partition"] = note("After the partition healed", experiment.partition());
    }
    if (options.fail > 0) {
        result["failure"] = note("After the failure", experiment.fail(options.fail));
    }
    return result;
}

void print_table(const Json& object, const std::string& prefix = "") {
    for (const auto& [key, value] : object.items()) {
        if (value.is_object()) {
            print_table(value, prefix + key + '.');
        } else {
            fmt::print("{:36}{}\n", prefix + key,
                       value.is_string() ? value.get<std::string>()
                       : value.is_null() ? "never"
                                         : value.dump());
        }
    }
}

int run(int count, char** arguments) {
    CLI::App app("Simulates the tree and the lookups of a network of xylem routers", "xylem-sim");
    Options options;
    declare(app, options);
    Graph graph;
    try {
        app.parse(count, arguments);
        graph = load_graph(options);
        if (!options.group.empty() && graph.nodes > max_faces) {
            throw Failure(fmt::format("a group has at most {} members, and this graph has {} nodes",
                                      max_faces, graph.nodes));
        }
    } catch (const CLI::Success& request) {
        return app.exit(request);
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-sim: {}\n", printable(failure.what()));
        return 2;
    }
    const auto [least, most] = std::ranges::minmax(options.latency_ms);
    options.setup.least_latency = std::chrono::duration_cast<Duration>(least * 1ms);
    options.setup.most_latency = std::chrono::duration_cast<Duration>(most * 1ms);
    options.setup.real_signatures = options.signatures == "auto" ? graph.nodes <= most_nodes_really_signing
                                                                 : options.signatures == "real";

    std::vector<Course> courses;
    const Json result =
        options.group.empty() ? simulate(options, graph, courses) : simulate_group(options, graph);
    fmt::print(stderr, "{}", isatty(STDERR_FILENO) != 0 ? "\x1b[K" : "");
    options.json ? fmt::print("{}\n", result.dump(2)) : print_table(result);
    if (!options.plot.empty() && !(std::ofstream(options.plot) << draw_courses(courses) << std::flush)) {
        fail_with_errno("cannot write " + options.plot);
    }
    return 0;
}

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        return xylem::run(count, arguments);
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-sim: {}\n", failure.what());
        return 1;
    }
}
