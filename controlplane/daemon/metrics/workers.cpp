#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {
namespace {

template <typename Kind, std::size_t Size>
void add_tally(Families& out, const Tally<Kind>& tally, std::string_view label,
               const std::array<const char*, Size>& names) {
    static_assert(Size == Tally<Kind>::size);
    for (std::size_t i = 0; i < Size; ++i) {
        out.value(tally.counts[i].get(), label, names[i]);
    }
}

void add_balance(const StatsSnapshot& total, Families& out) {
    constexpr std::array edges{"port", "stream", "host", "segment", "kernel", "control", "worker"};
    out.family("packets_in_total",
               "Packets that workers took in. In + made = out + consumed + dropped + held.");
    add_tally(out, total.in, "from", edges);
    out.family("packets_made_total", "Packets that workers made.");
    add_tally(out, total.made, "kind", std::array{"record", "datagram", "piece", "copy", "notice"});
    out.family("packets_out_total", "Packets that workers gave out.");
    add_tally(out, total.out, "to", edges);
    out.family("packets_consumed_total", "Packets that ended in a worker, as they were meant to.");
    add_tally(out, total.consumed, "how",
              std::array{"opened", "sealed", "joined", "cut", "flooded", "upkeep"});
    out.family("packets_dropped_total", "Packets that workers dropped: their part of xylem_drops_total.")
        .value(total.drops.total());
    out.family("packets_held", "Packets that wait in a worker.");
    add_tally(out, total.held, "place", std::array{"queue", "reassembly", "port"});
}

}  // namespace

void add_workers(const Sample& sample, Families& out) {
    const auto each = [&](std::string_view name, std::string_view help, const auto& add) {
        out.family(name, help);
        for (std::size_t index = 0; index < sample.workers.size(); ++index) {
            add(sample.workers[index], {{"worker", std::to_string(index)}});
        }
    };
    each("worker_busy_seconds_total", "Time in turns that found work. Its rate is the busy share.",
         [&](const StatsSnapshot& worker, Families::Labels labels) {
             out.value(in_seconds(Duration(worker.busy_ns.get())), labels);
         });
    each("worker_burst_packets", "Packets taken in by each turn that took any.",
         [&](const StatsSnapshot& worker, Families::Labels labels) {
             out.histogram(worker.bursts, 1, labels);
         });
    add_balance(sample.total, out);
}

}  // namespace xylem
