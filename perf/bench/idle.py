"""An idle router with the vps profile, a port and a lane."""

import statistics
import time
from functools import partial

from bench.cpu import CpuTime, start_meter
from bench.figures import Figure, interleave, ratios
from testnet import Network, Node, ping, wait_for_ping

REPEATS = 6
SECONDS = 2
HEARTBEATS_LAST = 3  # Seconds after the last traffic.


def median_ping(near: Node, far: Node) -> float:
    return statistics.median(ping(near, far.address, count=40, interval=0.02).times_ms)


def rest(router: Node) -> CpuTime:
    meter = start_meter(router)
    time.sleep(SECONDS)
    return meter()


def measure(network: Network) -> list[Figure]:
    pairs: dict[str, tuple[Node, Node]] = {
        "xylem": (network.router("near", profile="vps"), network.router("far", profile="vps")),
        "stock": (network.stock("stock-near"), network.stock("stock-far")),
    }
    for pair in pairs.values():
        network.peer(*pair)
    network.start()
    for pair in pairs.values():
        wait_for_ping(*pair)
    pings = interleave(REPEATS, {name: partial(median_ping, *pair) for name, pair in pairs.items()})
    time.sleep(HEARTBEATS_LAST)
    router = pairs["xylem"][0]
    rests = [rest(router) for _ in range(REPEATS)]
    # One sample, as a single rest is too short for the steps in which the machine's time is told.
    machine_share = 100 * statistics.mean(spent.machine for spent in rests) / SECONDS
    return [
        Figure("cpu", "CPU", "% of a core", [100 * spent.own / SECONDS for spent in rests], at_most=2),
        Figure("machine_cpu", "  the whole machine, with all four nodes", "% of a core", [machine_share]),
        Figure("memory", "resident memory", "MiB", [router.resident_bytes() / 2**20], at_most=160),
        *(Figure(f"{name}_ping", f"ping: {name}", "ms", times) for name, times in pings.items()),
        Figure("ping_ratio", "ping against stock", "x", ratios(pings["xylem"], pings["stock"]), at_most=1),
    ]
