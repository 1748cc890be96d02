"""Sixteen TCP flows over one path, and over two equally close ones, each shaped to 100 Mbit/s."""

from functools import partial

from bench.figures import Figure, interleave, ratios, scaled
from testnet import Network, Router, iperf, wait_for_ping

CONGESTION = "cubic"
REPEATS = 4
SECONDS = 4


def build(network: Network, paths: int) -> tuple[Router, Router]:
    source, sink = network.router(f"source{paths}"), network.router(f"sink{paths}")
    for path in range(paths):
        relay = network.router(f"relay{paths}{path}")
        network.peer(source, relay)
        network.peer(relay, sink)
    source.shape("100 Mbit/s")
    return source, sink


def measure(network: Network) -> list[Figure]:
    ends = {"one": build(network, 1), "two": build(network, 2)}
    network.rank(*(sink for _, sink in ends.values()))  # With the sink as root, both relays are closer to it.
    network.start()
    for pair in ends.values():
        wait_for_ping(*pair)
    rates = interleave(
        REPEATS, {name: partial(iperf, *pair, SECONDS, "--parallel", "16") for name, pair in ends.items()}
    )
    return [
        Figure("one", "one path", "Mbit/s", scaled(rates["one"], 1e-6)),
        Figure("two", "two paths", "Mbit/s", scaled(rates["two"], 1e-6)),
        Figure("gain", "two against one", "x", ratios(rates["two"], rates["one"]), at_least=1.7),
    ]
