"""A hub with 2,000 stock-protocol peers, and one flow that saturates it."""

import statistics
from concurrent.futures import ThreadPoolExecutor

from bench.figures import Figure
from testnet import Network, NetworkError, iperf, ping, wait_for, wait_for_ping
from testnet.nodes import BUILD, PORT

CONGESTION = "cubic"
PEERS = 2000
REPEATS = 3
SECONDS = 4
PINGS_A_SECOND = 100


def measure(network: Network) -> list[Figure]:
    hub = network.router("hub")
    sender, receiver, near, far = (network.router(name) for name in ("sender", "receiver", "near", "far"))
    for leaf in (sender, receiver, near, far):
        network.peer(leaf, hub, lane=False)
    crowd = network.host("crowd")
    route = network.connect(crowd, hub)
    network.rank(hub)
    network.start()
    wait_for_ping(sender, receiver)
    wait_for_ping(near, far)

    before = hub.resident_bytes()
    log = crowd.directory / "log"
    process = crowd.spawn(BUILD / "perf/xylem-crowd", route.far.ipv4, PORT, PEERS, log=log)
    wait_for("the crowd to join", log.read_text, 120)
    delays, rates, lost = [], [], []
    for _ in range(REPEATS):
        with ThreadPoolExecutor(1) as pool:
            rate = pool.submit(iperf, sender, receiver, SECONDS + 1)
            pings = ping(near, far.address, count=SECONDS * PINGS_A_SECOND, interval=1 / PINGS_A_SECOND)
        delays.append(statistics.quantiles(pings.times_ms, n=100)[98])
        lost.append(float(pings.sent - len(pings.times_ms)))
        rates.append(rate.result() / 1e9)
        print(".", end="", flush=True)
    if process.poll() is not None or hub.status()["peers"] != PEERS + 4:
        raise NetworkError(f"the hub did not keep its peers: {log.read_text()}")
    return [
        Figure("ping", "ping between two others, 99th percentile", "ms", delays, at_most=10),
        Figure("lost", "pings lost", "", lost, at_most=0),
        Figure("rate", "the flow", "Gbit/s", rates),
        Figure("memory", "memory for each peer", "KiB", [(hub.resident_bytes() - before) / PEERS / 2**10]),
    ]
