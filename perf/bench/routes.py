"""A million site routes, against one route that covers them all."""

import random
import time
from functools import partial

from bench.figures import Figure, interleave, ratios, scaled
from testnet import Flow, Network, NetworkError, Router, wait_for_ping
from testnet.nodes import BUILD
from testnet.sites import Station, add_site, join, wait_for_tables

ROUTES = 1_000_000
LOADS = 3
REPEATS = 6
SECONDS = 2


def build_pair(network: Network, name: str) -> tuple[Router, Router, Station, Station]:
    near, far = network.router(f"{name}-near"), network.router(f"{name}-far")
    network.peer(near, far)
    join(near, far)
    join(near, max_routes=1 << 20)
    pair = near, far, add_site(network, near, 1), add_site(network, far, 2)
    far.ip("route add blackhole 0.0.0.0/1")
    return pair


def change_routes(router: Router, *arguments: str) -> float:
    """Seconds until the workers and the kernel have the change."""
    start = time.monotonic()
    router.cli("routes", *arguments)
    wait_for_tables(router, 120)
    if router.metric("xylem_routes_refused_total") != 0:
        raise NetworkError("routes were refused")
    return time.monotonic() - start


def spray(near: Router, far: Router, targets: str) -> float:
    """Packets a second that were opened at the far end, and handed to its host."""
    before = far.metric("xylem_host_tx_packets_total")
    near.run(BUILD / "perf/xylem-sprayer", SECONDS, stdin=targets)
    return (far.metric("xylem_host_tx_packets_total") - before) / SECONDS


def measure(network: Network) -> list[Figure]:
    one, (near, far, source, sink) = build_pair(network, "one"), build_pair(network, "million")
    network.start()
    wait_for_ping(*one[2:])
    sink.uses_ipv6 = True
    wait_for_ping(source, sink)
    numbers = random.Random(1).sample(range(11 << 16, 127 << 16), ROUTES)
    networks = [f"{number >> 16}.{number >> 8 & 255}.{number & 255}" for number in numbers]
    table = network.directory / "prefixes"
    table.write_text("".join(f"{each}.0/24\n" for each in networks))

    change_routes(one[0], "add", "0.0.0.0/1", "--via", one[1].key)
    loads, lost = [], 0
    for _ in range(LOADS):
        change_routes(near, "flush")
        with Flow(source, sink) as flow:
            loads.append(change_routes(near, "add", "--file", str(table), "--via", far.key))
        lost += len(flow.lost)
        print(".", end="", flush=True)
    if near.metric("xylem_kernel_routes") < ROUTES:
        raise NetworkError("the kernel lacks routes")

    targets = "".join(f"{each}.1\n" for each in networks)
    rates = interleave(
        REPEATS, {"one": partial(spray, *one[:2], targets), "million": partial(spray, near, far, targets)}
    )
    return [
        Figure("load", "loading them, the kernel's table too", "s", loads, at_most=10),
        Figure("lost", "lost meanwhile, of 500 packets a second", "", [lost], at_most=0),
        Figure("memory", "resident memory", "MiB", [near.resident_bytes() / 2**20]),
        Figure("one", "64-byte packets, one route", "thousand/s", scaled(rates["one"], 1e-3)),
        Figure("million", "64-byte packets, a million", "thousand/s", scaled(rates["million"], 1e-3)),
        Figure("kept", "a million against one", "%", ratios(rates["million"], rates["one"], 100), at_least=70),
    ]
