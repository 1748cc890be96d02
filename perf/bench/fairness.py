"""Six TCP flows, a 300 Mbit/s UDP flood and a ping on a lane shaped to 100 Mbit/s."""

import statistics
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

from bench.figures import Figure, interleave
from testnet import Network, Ping, Router, iperf, iperf_report, ping, wait_for_ping

CONGESTION = "cubic"
REPEATS = 4
SECONDS = 10
PING_INTERVAL = 0.02
TCP_FLOWS = 6


@dataclass(frozen=True)
class Trial:
    tcp_rates: list[float]
    flood_rate: float
    quiet: Ping
    loaded: Ping
    growth: int  # Of the sender's resident memory, from when its queue has filled.

    @property
    def jain(self) -> float:
        return sum(self.tcp_rates) ** 2 / (len(self.tcp_rates) * sum(rate**2 for rate in self.tcp_rates))


def percentile_95(pings: Ping) -> float:
    return statistics.quantiles(pings.times_ms, n=20)[-1]


def run_trial(near: Router, far: Router) -> Trial:
    pings = partial(ping, near, far.address, interval=PING_INTERVAL)
    quiet = pings(count=100)
    with ThreadPoolExecutor(2) as pool:
        tcp = pool.submit(iperf_report, near, far, SECONDS, "--parallel", str(TCP_FLOWS))
        flood = pool.submit(iperf, near, far, SECONDS, "--udp", "--bitrate", "300M", "--length", "1200", port=5202)
        wait([tcp], timeout=2)  # Slow start is over, and the queue is full.
        memory = near.resident_bytes()
        loaded = pings(count=int((SECONDS - 4) / PING_INTERVAL))
        growth = near.resident_bytes() - memory
        rates = [stream["receiver"]["bits_per_second"] for stream in tcp.result()["streams"]]
        return Trial(rates, flood.result(), quiet, loaded, growth)


def describe(discipline: str, trials: list[Trial]) -> list[Figure]:
    def figure(
        key: str, title: str, unit: str, samples: list[float], least: float | None, most: float | None
    ) -> Figure:
        bounds = (least, most) if discipline == "fq_codel" else (None, None)
        return Figure(f"{discipline}_{key}", f"{discipline}: {title}", unit, samples, *bounds)

    shares = [trial.flood_rate / statistics.mean(trial.tcp_rates) for trial in trials]
    lost = [float(trial.loaded.sent - len(trial.loaded.times_ms)) for trial in trials]
    rises = [percentile_95(trial.loaded) - percentile_95(trial.quiet) for trial in trials]
    return [
        figure("goodput", "goodput", "Mbit/s", [(sum(t.tcp_rates) + t.flood_rate) / 1e6 for t in trials], None, None),
        figure("jain", "Jain's index of the TCP flows", "", [trial.jain for trial in trials], 0.98, None),
        figure("flood", "the flood gets", "shares", shares, 0.8, 1.25),
        figure("pings_lost", "pings lost in all", "", [sum(lost)], None, 0),
        figure("ping_rise", "rise of ping's 95th percentile", "ms", rises, None, 2),
        figure("memory_growth", "growth of memory", "MiB", [trial.growth / 2**20 for trial in trials], None, 1),
    ]


def measure(network: Network) -> list[Figure]:
    pairs = {}
    for discipline in ("fq_codel", "oldest_per_byte"):
        near, far = (network.router(f"{discipline}-{end}", queue={"discipline": discipline}) for end in ("near", "far"))
        network.peer(near, far)
        near.shape("100 Mbit/s")
        pairs[discipline] = near, far
    network.start()
    for pair in pairs.values():
        wait_for_ping(*pair)
    trials = interleave(REPEATS, {discipline: partial(run_trial, *pair) for discipline, pair in pairs.items()})
    return [figure for discipline in pairs for figure in describe(discipline, trials[discipline])]
