"""One TCP flow between two hosts over veth."""

from functools import partial
from typing import NamedTuple

from bench import wireguard
from bench.cpu import start_meter
from bench.figures import Figure, interleave, ratios
from testnet import Network, NetworkError, Node, Router, iperf_report, wait_for_ping

CONGESTION = "cubic"
REPEATS = 8
SECONDS = 3
TITLES = {"auto": "xylem, ports: auto", "xdp": "xylem, AF_XDP", "stock": "stock", "wireguard-go": "wireguard-go"}
GOALS = {"auto": 2.3, "xdp": 1.3}

TunnelEnd = Node | wireguard.WireGuard


class Trial(NamedTuple):
    rate: float  # Gbit/s.
    own_cpu: float  # Seconds for a Gbit, of the tunnel's processes at both ends.
    machine_cpu: float  # The same of the whole machine, so with iperf3.


def run_trial(near: TunnelEnd, far: TunnelEnd) -> Trial:
    meter = start_meter(near, far)
    received = iperf_report(near, far, SECONDS)["sum_received"]
    spent, gigabits = meter(), 8 * received["bytes"] / 1e9
    return Trial(received["bits_per_second"] / 1e9, spent.own / gigabits, spent.machine / gigabits)


def require_xdp(router: Router) -> None:
    """A port falls back on sockets where it must, and their figure would then have the wrong title."""
    for port in router.status()["port_methods"]:
        if port["method"] != "xdp":
            raise NetworkError(f"{router.name} is not on AF_XDP: {port['reason']}")


def measure(network: Network) -> list[Figure]:
    on_auto = network.router("auto-near"), network.router("auto-far")
    on_xdp = network.router("xdp-near"), network.router("xdp-far")
    stocks = network.stock("stock-near"), network.stock("stock-far")
    for nodes in (on_auto, on_xdp, stocks):
        network.peer(*nodes)
    for router in on_auto:
        router.use_auto_ports()
    network.start()
    for router in on_xdp:
        require_xdp(router)
    pairs: dict[str, tuple[TunnelEnd, TunnelEnd]] = {
        "auto": on_auto,
        "xdp": on_xdp,
        "stock": stocks,
        "wireguard-go": wireguard.start_pair(network)[:2],
    }
    for pair in pairs.values():
        wait_for_ping(*pair)

    trials = interleave(REPEATS, {name: partial(run_trial, *pair) for name, pair in pairs.items()})
    rates = {name: Figure(name, TITLES[name], "Gbit/s", [trial.rate for trial in trials[name]]) for name in trials}
    faster = max(rates["stock"], rates["wireguard-go"], key=lambda figure: figure.median)
    figures = list(rates.values())
    for name, title in TITLES.items():
        figures += [
            Figure(f"{name}_cpu", f"CPU: {title}", "s/Gbit", [trial.own_cpu for trial in trials[name]]),
            Figure(f"{name}_machine_cpu", "  the whole machine", "s/Gbit", [t.machine_cpu for t in trials[name]]),
        ]
    for name, goal in GOALS.items():
        gains = ratios(rates[name].samples, faster.samples)
        figures.append(Figure(f"{name}_gain", f"{TITLES[name]}, against {faster.title}", "x", gains, at_least=goal))
    return figures
