#include "controlplane/daemon/metrics/subjects.hpp"

namespace xylem {

void add_reticulum(const rns::Report& report, Families& out) {
    out.family("rns_paths", "Reticulum destinations with a path.").value(report.paths);
    out.family("rns_links", "Reticulum links.")
        .value(report.links_in_transit, "role", "transit")
        .value(report.own_links, "role", "end");
    out.family("rns_events_total", "What the Reticulum node did.");
    for (std::size_t i = 0; i < rns::event_names.size(); ++i) {
        out.value(report.counters.events[i], "event", rns::event_names[i]);
    }
    out.family("rns_drops_total", "Reticulum packets dropped.");
    for (std::size_t i = 0; i < rns::drop_names.size(); ++i) {
        out.value(report.counters.drops[i], "reason", rns::drop_names[i]);
    }
    using Row = const rns::InterfaceReport&;
    const auto each = [&](std::string_view name, std::string_view help,
                          const std::function<std::optional<double>(Row)>& read) {
        out.family(fmt::format("rns_interface_{}", name), help);
        for (Row row : report.interfaces) {
            if (const auto value = read(row)) {
                out.value(*value, "interface", row.config->name);
            }
        }
    };
    each("up", "Whether it is up.", [](Row row) { return row.is_up ? 1 : 0; });
    each("clients", "Clients of a server, or peers of the mesh.", [](Row row) { return row.clients; });
    each("rx_packets_total", "Packets received.", [](Row row) { return row.volumes.rx_packets; });
    each("tx_packets_total", "Packets sent.", [](Row row) { return row.volumes.tx_packets; });
    each("rx_bytes_total", "Bytes received.", [](Row row) { return row.volumes.rx_bytes; });
    each("tx_bytes_total", "Bytes sent.", [](Row row) { return row.volumes.tx_bytes; });
    each("failures_total", "Failed tries to bring it up, losses of it, and clients turned away.",
         [](Row row) { return row.failures; });
    each("noise_total", "Frames that were too long or badly escaped.",
         [](Row row) { return row.framing_errors; });
    each("queued_packets", "Packets that wait for a device.", [](Row row) { return row.queued; });
    each("queued_announces", "Announces that wait for the cap.",
         [](Row row) { return row.announces_queued; });
    each("airtime_seconds_total", "Time that a device spent sending.", [](Row row) {
        return row.config->is_device() ? std::optional(in_seconds(row.airtime)) : std::nullopt;
    });
    each("airtime_limit_ratio", "The share of any hour that a device may send for.", [](Row row) {
        const std::optional<unsigned>& limit = row.config->airtime_limit;  // In hundredths of a percent.
        return limit ? std::optional(*limit / 1e4) : std::nullopt;
    });
    each("rssi_dbm", "Strength of the last packet heard.",
         [](Row row) { return row.signal ? std::optional(row.signal->rssi) : std::nullopt; });
    each("snr_db", "Signal to noise of the last packet heard.",
         [](Row row) { return row.signal ? std::optional(row.signal->snr) : std::nullopt; });
}

}  // namespace xylem
