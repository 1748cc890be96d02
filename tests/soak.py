"""A mixed network under random kills, cuts, loss and reloads. It ends with 0 if nothing lasting came of them."""

import argparse
import itertools
import random
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from testnet import Network, NetworkError, Node, Route, transfer, wait_for, wait_for_ping
from testnet.sites import add_site, join

FAULT_SECONDS = 4
TRANSFER_SIZE = 2_000_000
MOST_GROWTH = 8 << 20


class Soak:
    def __init__(self, network: Network, seed: int) -> None:
        self.network = network
        self.random = random.Random(seed)
        self.counts: Counter[str] = Counter()
        # The first is never killed, so that a leak has the whole run to show.
        self.routers = [network.router(f"router{number}", rekey_interval="5 s") for number in range(5)]
        self.stocks = [network.stock(f"stock{number}") for number in range(2)]
        self.nodes: list[Node] = [*self.routers, *self.stocks]
        a, b, c, d, e, s, t = self.nodes
        pairs = [(a, b), (b, c), (c, a), (d, c), (e, d), (e, a), (b, s), (d, s), (e, t), (a, t)]
        self.routes: list[Route] = [network.peer(*pair, gateway=True) for pair in pairs]
        join(*self.routers)
        self.sites = [add_site(network, router, number) for number, router in enumerate(self.routers[::3], 1)]

    def kill_plane(self, plane: str) -> None:
        self.random.choice(self.routers[1:]).kill(plane)

    def restart(self, nodes: list[Node]) -> None:
        node = self.random.choice(nodes)
        node.stop(self.random.choice([signal.SIGKILL, signal.SIGTERM]))
        node.launch()

    def filter(self, rule: str) -> None:
        gateway = self.random.choice(self.routes).gateway
        gateway.filter(rule)
        time.sleep(self.random.uniform(0, FAULT_SECONDS))
        gateway.filter()

    def reload(self) -> None:
        router = self.random.choice(self.routers)
        peers = router.config["peers"]
        router.config["queue"] = {"discipline": self.random.choice(["fq_codel", "oldest_per_byte"])}
        router.config["peers"] = [{"uri": uri, "rate": "50 Mbit/s"} for uri in peers[1:]]
        router.reload()
        time.sleep(self.random.uniform(0, 1))
        router.config["peers"] = peers
        router.reload()

    def one_round(self, pool: ThreadPoolExecutor) -> None:
        faults: dict[str, Callable[[], None]] = {
            "control plane killed": lambda: self.kill_plane("control"),
            "dataplane killed": lambda: self.kill_plane("dataplane"),
            "node restarted": lambda: self.restart(self.nodes[1:]),
            "link cut": lambda: self.filter("drop"),
            "UDP blocked": lambda: self.filter("meta l4proto udp drop"),
            "5% loss": lambda: self.filter("numgen random mod 20 0 drop"),
            "reload": self.reload,
        }
        name = self.random.choice(list(faults))
        source, target = self.random.sample(self.nodes, 2)
        wait_for_ping(source, target, timeout=120)
        # A node that restarts takes its address along, so that transfer would have to fail.
        hashes: Future[tuple[str, str]] | None = None
        if name != "node restarted":
            hashes = pool.submit(transfer, source, target, TRANSFER_SIZE, seconds=FAULT_SECONDS)
        time.sleep(self.random.uniform(0, 1))
        faults[name]()
        self.counts[name] += 1
        if hashes is not None:
            if len(set(hashes.result())) != 1:
                raise NetworkError(f"a transfer from {source.name} to {target.name} was damaged ({name})")
            self.counts["transfers"] += 1
        wait_for("all to answer", lambda: all(node.ready() for node in self.nodes))

    def run(self, seconds: float) -> None:
        self.network.start()
        start = time.monotonic()
        memory: list[int] = []
        with ThreadPoolExecutor(1) as pool:
            while (spent := time.monotonic() - start) < seconds:
                self.one_round(pool)
                memory.append(self.routers[0].resident_bytes())
                print(f"{spent:5.0f} s: {self.counts['transfers']} transfers, {memory[-1] / 2**20:.1f} MiB", flush=True)
        for source, target in itertools.permutations(self.nodes, 2):
            wait_for_ping(source, target, timeout=120)
        wait_for_ping(*self.sites)
        print(f"Every pair is reachable, after {dict(self.counts)}")
        for router in self.routers:
            for line in router.log.read_text().splitlines():
                if " again in " in line and "signal 9" not in line:
                    raise NetworkError(f"{router.name} crashed by itself: {line}")
        early, late = max(memory[: len(memory) // 2 + 1]), max(memory)
        print(f"The spared router held {early / 2**20:.1f} MiB at most by half time, and {late / 2**20:.1f} by the end")
        if late - early > MOST_GROWTH:
            raise NetworkError("memory grew")


def main() -> int:
    parser = argparse.ArgumentParser(prog="./run soak", description=__doc__)
    parser.add_argument("minutes", type=float, nargs="?", default=20)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    try:
        with Network() as network:
            Soak(network, arguments.seed).run(60 * arguments.minutes)
    except (NetworkError, OSError) as error:
        print(f"soak: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
