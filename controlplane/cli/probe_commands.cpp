#include <arpa/inet.h>
#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <numeric>
#include <set>

#include "common/address.hpp"
#include "common/wire/path.hpp"
#include "controlplane/cli/commands.hpp"
#include "controlplane/cli/interruption.hpp"
#include "controlplane/cli/query.hpp"

namespace xylem {
namespace {

constexpr Duration longest_probe = 25s;
constexpr int probes_per_hop = 3;
constexpr std::size_t max_traced_hops = 64;
constexpr std::size_t max_peers_to_guess_from = 16;  // Each costs a lookup.

std::string address_of_target(const std::string& target) {
    if (const auto key = from_hex(target); key && key->size() == sizeof(PublicKey)) {
        return format_address(address_of(load_array<sizeof(PublicKey)>(key->data())));
    }
    Ipv6Address address{};
    if (inet_pton(AF_INET6, target.c_str(), address.data()) != 1 || !is_mesh_address(address)) {
        throw UsageError(
            fmt::format("{} is neither an address in 200::/7 nor a public key of 64 hex digits", target));
    }
    return format_address(address);
}

Path path_of(const Json& coords) {
    Path path;
    for (const Json& port : coords) {
        append_port(path, port);
    }
    return path;
}

std::string format_rtt(const Json& rtt_ms) {
    return rtt_ms.is_null() ? "*" : fmt::format("{:.2f} ms", rtt_ms.get<double>());
}

// Asks routers themselves, inside a session, so that neither end needs a host interface.
class Prober {
public:
    explicit Prober(const Invocation& call)
        : timeout_(time_option("--timeout", call.timeout).value_or(3s)),
          address_(address_of_target(call.address)),
          router_(call) {
        if (timeout_ < 1ms || timeout_ > longest_probe) {
            throw UsageError(fmt::format("--timeout must be from 1ms to {}s", longest_probe / 1s));
        }
        target = look_up(address_);
        if (call.address.find(':') == std::string::npos &&
            from_hex(call.address) != from_hex(target.at("key").get<std::string>())) {
            throw Failure(fmt::format("nobody answers for that key; {} belongs to another", address_));
        }
    }

    [[nodiscard]] Json look_up(const Json& address) const {
        return router_.ask({{"command", "lookup"}, {"address", address}});
    }
    [[nodiscard]] Json own_key() const { return router_.ask({{"command", "status"}}).at("key"); }
    [[nodiscard]] Json probe(const Json& key, std::string_view ask = "") const {
        return router_.ask({{"command", "probe"},
                            {"key", key},
                            {"ask", ask},
                            {"toward", target.at("coords")},
                            {"timeout_ms", timeout_ / 1ms}});
    }

    Json target;  // As a lookup gives it.

private:
    Duration timeout_;
    std::string address_;
    RunningRouter router_;
};

// A stock node does not name its next hop, but it names its peers. Null if those do not settle it.
Json guess_next_hop(const Prober& prober, const Json& key) {
    const Json peers = prober.probe(key, "peers").value("answer", Json::array());
    const auto is_target = [&](const Json& peer) { return peer.at("key") == prober.target.at("key"); };
    if (const auto direct = std::ranges::find_if(peers, is_target); direct != peers.end()) {
        return *direct;
    }
    Json best;
    std::size_t least = SIZE_MAX;
    for (const Json& peer : peers.size() <= max_peers_to_guess_from ? peers : Json::array()) {
        try {
            const std::size_t distance =
                path_distance(path_of(prober.look_up(peer.at("address")).at("coords")),
                              path_of(prober.target.at("coords")));
            best = distance < std::exchange(least, std::min(least, distance)) ? peer : best;
        } catch (const Failure&) {
            return {};  // The silent one may be the nearest.
        }
    }
    return best;
}

// `last` is the row of the hop before. Where the way is lost, the next row is the target's.
Json next_row(const Prober& prober, const Json& last, const std::set<Json>& seen) {
    const bool is_told = last.at("kind") == "xylem";
    Json next;
    if (!last.at("kind").is_null()) {
        next = is_told ? prober.probe(last.at("key"), "next_hop").value("answer", Json())
                       : guess_next_hop(prober, last.at("key"));
    }
    const bool is_lost = next.is_null() || seen.contains(next.at("key")) || seen.size() == max_traced_hops;
    next = is_lost ? prober.target : next;
    Json row{{"key", next.at("key")},
             {"address", next.at("address")},
             {"kind", nullptr},
             {"over", is_lost ? Json() : next.value("over", Json("stream"))},
             {"source", is_lost   ? "gap"
                        : is_told ? "told"
                                  : "guessed"},
             {"rtt_ms", Json::array()}};
    for (int number = 0; number < probes_per_hop; ++number) {
        const Json answer = prober.probe(row["key"]);
        row["rtt_ms"].push_back(answer.at("rtt_ms"));
        row["kind"] = answer.value("kind", row["kind"]);
    }
    return row;
}

std::string view_hop(const Json& row, std::size_t number) {
    const bool follows_gap = row.at("source") == "gap";
    std::vector<std::string> times;
    std::ranges::transform(row.at("rtt_ms"), std::back_inserter(times), format_rtt);
    const auto word = [&](const char* name) {
        return row.at(name).is_null() ? "-" : printable(row.at(name).get<std::string>());
    };
    return fmt::format("{}{:>2}{} {:39} {:5}  {:9} {}\n",
                       follows_gap ? "    ... the way on is not known\n" : "",
                       follows_gap ? "" : std::to_string(number), row.at("source") == "guessed" ? '?' : ' ',
                       word("address"), word("kind"), word("over"), fmt::join(times, "  "));
}

}  // namespace

void ping_command(const Invocation& call) {
    const Duration interval = time_option("--interval", call.time).value_or(1s);
    const Prober prober(call);
    const std::string address = printable(prober.target.at("address").get<std::string>());
    Interruption interruption;
    std::vector<double> times;
    unsigned sent = 0;
    for (Instant due = Clock::now();
         sent < call.count.value_or(4) && !interruption.comes_within(due - Clock::now());) {
        due = Clock::now() + interval;
        const Json rtt = prober.probe(prober.target.at("key")).at("rtt_ms");
        ++sent;
        if (!rtt.is_null()) {
            times.push_back(rtt);
        }
        print(call.json ? ""
                        : fmt::format("{}: probe {}: {}\n", address, sent,
                                      rtt.is_null() ? "no answer" : format_rtt(rtt)));
    }
    if (call.json) {
        print(dump_json({{"key", prober.target.at("key")},
                         {"address", address},
                         {"sent", sent},
                         {"received", times.size()},
                         {"rtt_ms", times}},
                        2) +
              '\n');
    } else if (!times.empty()) {
        print(fmt::format("{} of {} answered; least {:.2f}, mean {:.2f}, most {:.2f} ms\n", times.size(),
                          sent, std::ranges::min(times),
                          std::reduce(times.begin(), times.end()) / static_cast<double>(times.size()),
                          std::ranges::max(times)));
    }
    if (times.empty()) {
        throw Failure(address + " was found, but did not answer; both ends need the same session_password");
    }
}

void trace_command(const Invocation& call) {
    const Prober prober(call);
    Json row{{"key", prober.own_key()}, {"kind", "xylem"}};
    Json hops = Json::array();
    for (std::set<Json> seen; row.at("key") != prober.target.at("key");) {
        seen.insert(row.at("key"));
        row = next_row(prober, row, seen);
        hops.push_back(row);
        print(call.json ? "" : view_hop(row, hops.size()));
    }
    if (call.json) {
        print(
            dump_json(
                {{"key", prober.target.at("key")}, {"address", prober.target.at("address")}, {"hops", hops}},
                2) +
            '\n');
    } else if (hops.empty()) {
        print("That is this router.\n");
    }
    if (row.at("kind").is_null()) {
        throw Failure("the destination was found, but did not answer");
    }
}

}  // namespace xylem
