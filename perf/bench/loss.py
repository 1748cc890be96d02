"""TCP between two stock hosts, with 1% loss each way between their two routers."""

from collections.abc import Callable
from functools import partial

from bench.figures import Figure, interleave, ratios, scaled
from testnet import Gateway, Network, Node, Stock, iperf, ping, wait_for

CONGESTION = "cubic"
LOSS_PERCENT = 1
REPEATS = 10
SECONDS = 3


def build_line(network: Network, name: str, make_router: Callable[[str], Node]) -> tuple[Stock, Stock, Gateway]:
    sender, receiver = network.stock(f"{name}-sender"), network.stock(f"{name}-receiver")
    near, far = make_router(f"{name}-near"), make_router(f"{name}-far")
    network.peer(sender, near)
    network.peer(receiver, far)
    route = network.peer(near, far, gateway=True)
    # With offload the gateway would see, and lose, TCP in pieces of 64 KiB but lanes by the datagram.
    for end in (route.near, route.far, *route.gateway.ends):
        end.disable_segmentation_offload()
    return sender, receiver, route.gateway


def ping_both_ways(one: Node, other: Node) -> bool:
    return all([ping(one, other.address, timeout=1), ping(other, one.address, timeout=1)])


def measure(network: Network) -> list[Figure]:
    lines = {
        "xylem": build_line(network, "xylem", network.router),
        "stock": build_line(network, "stock", network.stock),
    }
    network.start()
    for sender, receiver, gateway in lines.values():
        # Among stock nodes alone, a session at times stays stuck until the other end speaks too.
        wait_for("pings", partial(ping_both_ways, sender, receiver))
        gateway.filter(f"numgen random mod 100 < {LOSS_PERCENT} drop")
    rates = interleave(REPEATS, {name: partial(iperf, *line[:2], SECONDS) for name, line in lines.items()})
    return [
        *(Figure(name, f"{name} routers", "Mbit/s", scaled(samples, 1e-6)) for name, samples in rates.items()),
        Figure("gain", "xylem against stock", "x", ratios(rates["xylem"], rates["stock"]), at_least=1),
    ]
