// xylem-relay-bench: real workers as a relay over in-memory ports, beside the bare cryptography. It prints
// JSON: for each workload, the frames per second of both in every repeat.

#include <fmt/format.h>
#include <rte_lcore.h>
#include <rte_mbuf.h>
#include <sched.h>

#include <future>
#include <list>

#include "common/crypto/gcm.hpp"
#include "common/failure.hpp"
#include "perf/bare_loop.hpp"
#include "perf/relay_load.hpp"

namespace xylem {
namespace {

constexpr std::size_t repeats = 31;
constexpr std::size_t rounds = 40;
constexpr std::size_t warming_rounds = 10;

// The frames are those of the last release's benchmark. In version 1, the large one makes a datagram of 1,400
// bytes.
constexpr std::size_t large_frame = 1400 - datagram_overhead(LaneVersion::v1) - record_header_size;
constexpr std::size_t small_frame = 64 + 101;  // A native frame on a short path adds 101 bytes to its packet.

constexpr Workload at_scale(Workload workload) {
    workload.lanes = 1000;
    workload.flows = 10'000;
    workload.destinations = 100'000;
    return workload;
}

constexpr Workload lasting(std::size_t frame_size, std::size_t flows) {
    return {.frame_size = frame_size, .lanes = 1000, .flows = flows, .destinations = flows};
}

constexpr Workload covering_all(Workload workload) {
    workload.cover = LaneCover::all;
    return workload;
}

// A lane for each datagram of a burst, or the relay would batch what it sends.
constexpr Workload unbatched{.frame_size = small_frame,
                             .lanes = 1 + receive_burst_size,
                             .flows = receive_burst_size,
                             .destinations = receive_burst_size};

// Those that are compared run side by side.
constexpr std::array<std::pair<std::string_view, Workload>, 14> workloads{{
    {"two_workers", {.frame_size = large_frame, .workers = 2}},
    {"large", {large_frame}},
    {"large_cover_all", covering_all({large_frame})},
    {"large_at_scale", at_scale({large_frame})},
    {"large_10000", lasting(large_frame, 10'000)},
    {"small_10000", lasting(small_frame, 10'000)},
    {"large_100000", lasting(large_frame, 100'000)},
    {"small_100000", lasting(small_frame, 100'000)},
    {"small_at_scale", at_scale({small_frame})},
    {"small", unbatched},
    {"small_cover_all", covering_all(unbatched)},
    {"batched", {small_frame, 8}},
    {"batched_at_scale", at_scale({small_frame, 8})},
    {"mixed_at_scale", at_scale({.frame_size = small_frame, .frames_per_datagram = 8, .mixed = true})},
}};

// Time that a hypervisor or another program takes is not counted.
Duration thread_time() {
    timespec time{};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1s + time.tv_nsec * 1ns;
}

template <typename Work>
Duration time_of(Work work) {
    const Duration start = thread_time();
    work();
    return thread_time() - start;
}

void pin_to_allowed_cpu(const cpu_set_t& allowed, std::size_t nth) {
    cpu_set_t one{};
    for (int cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
        if (CPU_ISSET(cpu, &allowed) && nth-- == 0) {
            CPU_SET(cpu, &one);
        }
    }
    if (sched_setaffinity(0, sizeof one, &one) != 0) {
        throw Failure("this benchmark needs two cores");
    }
}

// Spins, so that both threads start at the same moment.
class StartingLine {
public:
    explicit StartingLine(std::size_t runners) : runners_(runners) {}

    void wait() noexcept {
        const std::size_t all = (arrived_++ / runners_ + 1) * runners_;
        while (arrived_ < all) {
        }
    }

private:
    std::size_t runners_;
    std::atomic<std::size_t> arrived_ = 0;
};

class RelayBench {
public:
    RelayBench(std::string_view name, const Workload& workload, const cpu_set_t& cpus)
        : name_(name), cpus_(cpus), load_(workload) {
        const KeyEntry& keys = load_.first_source().lane.keys.slots[0];
        while (bare_loops_.size() < workload.workers) {
            bare_loops_.push_back(std::make_unique<BareLoop>(keys.open_key, keys.seal_key));
        }
    }

    void repeat() {
        Times sum;
        for (std::size_t round = 0; round < warming_rounds + rounds; ++round) {
            const Times times = run_round();
            sum = round < warming_rounds ? sum : Times{sum.bare + times.bare, sum.worker + times.worker};
        }
        const auto frames = static_cast<double>(rounds * load_.frames_per_round() * bare_loops_.size());
        bare_rates_.push_back(frames / std::chrono::duration<double>(sum.bare).count());
        worker_rates_.push_back(frames / std::chrono::duration<double>(sum.worker).count());
    }

    [[nodiscard]] std::string json() const {
        const WorkerStats& stats = load_.rig.stats(0);
        return fmt::format(
            R"("{}": {{"bare": [{:.0f}], "worker": [{:.0f}], "frames_per_datagram_out": {:.2f}}})", name_,
            fmt::join(bare_rates_, ", "), fmt::join(worker_rates_, ", "),
            static_cast<double>(stats.consumed[Consumed::sealed].get()) /
                static_cast<double>(stats.lane_tx_datagrams.get()));
    }

private:
    struct Times {
        Duration bare{};
        Duration worker{};
    };

    // The bare loop and then the worker read the same buffers, which were sealed beforehand.
    Times run_one(std::uint8_t worker, StartingLine& line) {
        const std::vector<rte_mbuf*> buffers = load_.seal_round(worker);
        std::vector<ByteView> datagrams;
        for (rte_mbuf* buffer : buffers) {
            datagrams.push_back(ByteView(rte_pktmbuf_mtod(buffer, const std::uint8_t*), buffer->data_len)
                                    .subspan(FarEnd::header_size));
            load_.rig.offer(buffer, worker);
        }
        Times times;
        std::size_t opened = 0;
        line.wait();
        times.bare = time_of([&] { opened = bare_loops_[worker]->relay(datagrams); });
        line.wait();
        times.worker = time_of([&] { load_.rig.run(worker); });
        if (opened != datagrams.size()) {
            throw Failure("the bare loop could not open its datagrams");
        }
        return times;
    }

    Times run_round() {
        StartingLine line(bare_loops_.size());
        std::future<Times> second;
        if (bare_loops_.size() == 2) {
            second = std::async(std::launch::async, [&] {
                pin_to_allowed_cpu(cpus_, 1);
                rte_thread_register();
                thread_gcm() = second_gcm_;
                const Times times = run_one(1, line);
                rte_thread_unregister();
                return times;
            });
        }
        Times times = run_one(0, line);
        if (second.valid()) {
            const Times other = second.get();
            times = {std::max(times.bare, other.bare), std::max(times.worker, other.worker)};
        }
        // Heartbeats, probes and their replies are the worker's work too.
        const auto& received = load_.rig.stats(0).lane_rx_datagrams;
        while (load_.collect()) {
            const std::uint64_t before = received.get();
            const Duration extra = time_of([&] { load_.rig.run(); });
            times.worker += received.get() != before ? extra : 0s;
        }
        load_.end_round();
        load_.rig.now += times.worker;
        return times;
    }

    std::string_view name_;
    const cpu_set_t& cpus_;
    RelayLoad load_;
    const Gcm second_gcm_ = load_.rig.setup.worker_count > 1 ? unshared_gcm() : thread_gcm();
    std::vector<std::unique_ptr<BareLoop>> bare_loops_;
    std::vector<double> bare_rates_;
    std::vector<double> worker_rates_;
};

void measure(std::span<char*> names) {
    cpu_set_t cpus;
    sched_getaffinity(0, sizeof cpus, &cpus);
    pin_to_allowed_cpu(cpus, 1);  // Before a thread could be left waiting for another that failed.
    pin_to_allowed_cpu(cpus, 0);
    std::list<RelayBench> benches;
    for (const auto& [name, workload] : workloads) {
        if (names.empty() || std::ranges::count(names, name) != 0) {
            benches.emplace_back(name, workload, cpus);
        }
    }
    if (benches.size() < names.size()) {
        throw Failure("no such workload; leave out the names to run them all");
    }
    for (std::size_t repeat = 0; repeat < repeats; ++repeat) {
        std::ranges::for_each(benches, &RelayBench::repeat);
    }
    std::vector<std::string> results;
    std::ranges::transform(benches, std::back_inserter(results), &RelayBench::json);
    fmt::print("{{{}}}\n", fmt::join(results, ",\n "));
}

}  // namespace
}  // namespace xylem

int main(int count, char** arguments) {
    try {
        xylem::measure(std::span(arguments, count).subspan(1));
    } catch (const std::exception& failure) {
        fmt::print(stderr, "xylem-relay-bench: {}\n", failure.what());
        return 1;
    }
}
