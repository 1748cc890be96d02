"""Small packets through a relay, per CPU-second."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bench.cpu import CpuTime, start_meter
from bench.figures import Figure, interleave, ratios, scaled
from testnet import Network, NetworkError, Node, Router
from testnet.keys import Identity
from testnet.nodes import BUILD, PORT

CONGESTION = "cubic"
REPEATS = 6
SECONDS = 2
TITLES = {"lanes": "xylem, on lanes", "tcp": "xylem, on TCP", "stock": "stock"}


class Trial(NamedTuple):
    frames: int
    spent: CpuTime  # The machine's includes the generator, and on lanes the two routers beside the relay.


def attach_generator(network: Network, first: Node, relay: Node, last: Node, kind: str) -> Callable[[], Trial]:
    """Its two leaves peer with `first` and `last`."""
    host = network.host(f"{relay.name}-generator")
    source, sink = (network.connect(host, node).far.ipv4 for node in (first, last))

    def generate() -> Trial:
        requests, lines = host.spawn_piped(BUILD / "perf/xylem-generator", source, sink, PORT, kind, SECONDS)
        with requests, lines:
            lines.readline()
            meter = start_meter(relay)
            if not (frames := lines.readline()):
                raise NetworkError(f"the generator failed on {relay.name}")
            return Trial(int(frames), meter())

    return generate


def require_lanes(relay: Router) -> None:
    if relay.metric("xylem_stream_rx_frames_total") > relay.metric("xylem_forwarded_frames_total") / 100:
        raise NetworkError("the frames that were meant for lanes took the streams")


def measure(network: Network) -> list[Figure]:
    stock, on_tcp = network.stock("stock"), network.router("tcp")
    entrance, on_lanes, way_out = (network.router(name) for name in ("entrance", "lanes", "exit"))
    # With a low key it stays the root. It would take a minute to get over a root that has left.
    stock.identity = min(Identity.generate() for _ in range(16))
    network.peer(entrance, on_lanes)
    network.peer(way_out, on_lanes)
    attach = partial(attach_generator, network)
    trials = {
        "lanes": attach(entrance, on_lanes, way_out, "native"),
        "tcp": attach(on_tcp, on_tcp, on_tcp, "stock"),
        "stock": attach(stock, stock, stock, "stock"),
    }
    network.start()
    runs = interleave(REPEATS, trials)
    require_lanes(on_lanes)
    rates = {name: [run.frames / run.spent.own for run in runs[name]] for name in runs}
    machine = {name: [run.frames / run.spent.machine for run in runs[name]] for name in runs}
    figures = []
    for name, title in TITLES.items():
        figures += [
            Figure(name, title, "million", scaled(rates[name], 1e-6)),
            Figure(f"{name}_machine", "  by the whole machine's CPU", "million", scaled(machine[name], 1e-6)),
        ]
    loads = [run.spent.own / SECONDS for run in runs["stock"]]
    figures.append(Figure("stock_load", "the stock relay's load", "cores", loads))
    for name, title, goal in (("lanes", "lanes", 10), ("tcp", "TCP", 3)):
        figures += [
            Figure(f"{name}_gain", f"{title} against stock", "x", ratios(rates[name], rates["stock"]), at_least=goal),
            Figure(
                f"{name}_machine_gain", "  by the whole machine's CPU", "x", ratios(machine[name], machine["stock"])
            ),
        ]
    return figures
