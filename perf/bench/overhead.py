"""One TCP flow over 100 Mbit/s, with 20 ms and 0.1% loss each way.

The bytes on the wire are those of every Ethernet frame that passes the emulated bottleneck, from before the
connection opens until its last byte has arrived:

- Each frame counts from its Ethernet header to the end of its IP packet, after segmentation to an MTU of 1500.
- Frames that the link then loses count, and so do retransmissions, repairs, probes and the mesh's own messages.
- What the bottleneck's buffer turns away does not count, since it never takes the wire.
- The goal is on the data's direction. The acknowledgements' direction is a figure of its own.

They are divided by the bytes that the receiving program reads. wireguard-go carries IPv4, as it mostly does,
which is 20 bytes a packet in its favour: 1,494 bytes for 1,368, or 1.092, with no loss.
"""

from dataclasses import dataclass
from functools import partial

from bench import wireguard
from bench.figures import Figure, interleave, ratios
from testnet import Gateway, Host, LinkModel, Network, Node, wait_for_ping
from testnet.emulator import Counters
from testnet.hosts import Reachable
from testnet.traffic import bulk_transfer

CONGESTION = "bbr"  # At this loss CUBIC leaves most of the link unused, so its goodput says nothing of overhead.
LINK = LinkModel(rate=100e6, delay=0.02, loss=0.001)
REPEATS = 2
SECONDS = 6
WARMING_SECONDS = 1.5  # Each tunnel has then met loss.
TITLES = {"peers": "xylem, peers", "relayed": "xylem, relayed", "wireguard-go": "wireguard-go", "stock": "stock"}


@dataclass(frozen=True)
class Trial:
    onward: float  # Bytes on the wire for each one delivered.
    back: float
    goodput: float


def on_the_wire(before: Counters, after: Counters) -> int:
    return (after.offered.bytes - after.overflowed.bytes) - (before.offered.bytes - before.overflowed.bytes)


def run_trial(source: Host, sink: Reachable, gateway: Gateway) -> Trial:
    before = gateway.counters()
    delivered, goodput = bulk_transfer(source, sink, SECONDS)
    onward, back = (size / delivered for size in map(on_the_wire, before, gateway.counters()))
    return Trial(onward, back, goodput)


def build_line(network: Network, *nodes: Node) -> tuple[Node, Node, Gateway]:
    """The first hop is the one that is emulated and counted."""
    gateway = network.peer(nodes[0], nodes[1], gateway=True).gateway
    for node in nodes[2:]:
        network.peer(node, nodes[1])
    return nodes[0], nodes[-1], gateway


def measure(network: Network) -> list[Figure]:
    relay = network.router("relay")
    near, far, route = wireguard.start_pair(network, gateway=True, carries_ipv4=True)
    tunnels: dict[str, tuple[Host, Reachable, Gateway]] = {
        "peers": build_line(network, network.router("near"), network.router("far")),
        "relayed": build_line(network, network.router("source"), relay, network.router("sink")),
        "wireguard-go": (near, far, route.gateway),
        "stock": build_line(network, network.stock("stock-near"), network.stock("stock-far")),
    }
    network.rank(relay)  # The length of coordinates would otherwise differ from run to run.
    for *_, gateway in tunnels.values():
        gateway.emulate(LINK)
    network.start()
    for source, sink, _ in tunnels.values():
        wait_for_ping(source, sink)
        bulk_transfer(source, sink, WARMING_SECONDS)

    trials = interleave(REPEATS, {name: partial(run_trial, *tunnel) for name, tunnel in tunnels.items()})
    onward = {name: [trial.onward for trial in trials[name]] for name in trials}
    return [
        *(Figure(name, f"on the wire: {title}", "bytes/byte", onward[name]) for name, title in TITLES.items()),
        *(
            Figure(f"{name}_back", f"on the way back: {title}", "bytes/byte", [t.back for t in trials[name]])
            for name, title in TITLES.items()
        ),
        *(
            Figure(f"{name}_goodput", f"goodput: {title}", "Mbit/s", [t.goodput / 1e6 for t in trials[name]])
            for name, title in TITLES.items()
        ),
        *(
            Figure(
                f"{name}_ratio",
                f"bytes: {TITLES[name]}, against wireguard-go",
                "x",
                ratios(onward[name], onward["wireguard-go"]),
                at_most=goal,
            )
            for name, goal in (("peers", 1.03), ("relayed", 1.03), ("stock", None))
        ),
    ]
