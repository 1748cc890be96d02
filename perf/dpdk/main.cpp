// xylem-memif-load: the traffic generator and sink on the far ends of a relay's two memif ports. Its job and
// its results are JSON, as in perf/bench/dpdk.py. It then stays until SIGTERM, since DPDK's memif server can
// crash when its client leaves.

#include <nlohmann/json.hpp>

#include "common/failure.hpp"
#include "perf/dpdk/esp.hpp"
#include "perf/dpdk/lanes.hpp"
#include "perf/dpdk/load.hpp"

namespace xylem {
namespace {

using nlohmann::json;
using Seconds = std::chrono::duration<double>;

constexpr Duration warming_time = 100ms;
constexpr Duration starting_time = 10s;

std::unique_ptr<Encapsulation> make_encapsulation(Testbed& testbed, const json& job) {
    if (job.contains("esp")) {
        const auto [inbound, outbound] = job["esp"].get<std::array<std::string, 2>>();
        return std::make_unique<Esp>(testbed.packets, inbound, outbound);
    }
    if (job.contains("lanes")) {
        const auto attachment = [&](std::size_t side) {
            const json& lane = job["lanes"].at(side);
            return Lanes::Attachment{lane.at("tap"), lane.at("router"), lane.at("port")};
        };
        return std::make_unique<Lanes>(testbed, attachment(0), attachment(1));
    }
    return std::make_unique<Plain>(testbed.packets);
}

void warm_up(Load& load) {
    for (const Instant end = Clock::now() + starting_time; load.run(warming_time).arrived == 0;) {
        if (Clock::now() > end) {
            throw Failure("no packet got through");
        }
    }
}

json run_job(const json& job) {
    start_eal_for_memifs(job.at("core"));
    Testbed testbed{{"source", job.at("sockets").at(0)}, {"sink", job.at("sockets").at(1)}};
    const std::unique_ptr<Encapsulation> encapsulation = make_encapsulation(testbed, job);
    json results;
    for (const auto& [name, sizes] : job.at("mixes").items()) {
        Load load(testbed, *encapsulation, sizes.get<std::vector<std::size_t>>());
        warm_up(load);
        const std::uint64_t checked_before = testbed.packets.checked();
        const LoadResult result = load.run(std::chrono::duration_cast<Duration>(Seconds(job.at("seconds"))));
        results[name] = {{"sent", result.sent},
                         {"arrived", result.arrived},
                         {"checked", testbed.packets.checked() - checked_before},
                         {"seconds", Seconds(result.time).count()},
                         {"idle_seconds", Seconds(result.idle).count()}};
    }
    return results;
}

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        if (count != 2) {
            throw xylem::Failure("usage: xylem-memif-load JOB");
        }
        fmt::print("{}\n", xylem::run_job(nlohmann::json::parse(arguments[1])).dump());
        std::fflush(stdout);
        pause();
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-memif-load: {}\n", failure.what());
        return 1;
    }
}
