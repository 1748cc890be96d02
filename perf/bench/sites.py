"""One TCP flow between two members, between their LANs, and across their segment."""

from functools import partial

from bench.figures import Figure, interleave, ratios, scaled
from testnet import Network, iperf, wait_for_ping
from testnet.hosts import Reachable
from testnet.sites import add_segment, add_site, add_station, join

CONGESTION = "cubic"
REPEATS = 6
SECONDS = 2


def measure(network: Network) -> list[Figure]:
    near, far = network.router("near"), network.router("far")
    network.peer(near, far)
    join(near, far)
    add_segment(near, far)
    pairs: dict[str, tuple[Reachable, Reachable]] = {
        "routers": (near, far),
        "sites": (add_site(network, near, 1), add_site(network, far, 2)),
    }
    network.start()
    pairs["segment"] = add_station(network, near, 1), add_station(network, far, 2)
    for pair in pairs.values():
        wait_for_ping(*pair)
    rates = interleave(REPEATS, {name: partial(iperf, *pair, SECONDS) for name, pair in pairs.items()})
    return [
        *(Figure(name, name, "Gbit/s", scaled(samples, 1e-9)) for name, samples in rates.items()),
        *(
            Figure(
                f"{name}_kept", f"{name} against routers", "%", ratios(rates[name], rates["routers"], 100), at_least=70
            )
            for name in ("sites", "segment")
        ),
    ]
