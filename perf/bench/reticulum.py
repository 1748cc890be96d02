"""A Reticulum transport node beside rnsd, per CPU-second."""

import json
import resource
from collections.abc import Callable
from functools import partial

from bench.cpu import CpuTime, start_meter
from bench.figures import Figure, interleave, ratios, scaled
from testnet import Network, NetworkError, Router, wait_for
from testnet.reticulum import RNS_PORT, Rnsd
from testnet.rns_wire import Client, Owner, framed, link_packet, open_link, path_request

CONGESTION = "cubic"
REPEATS = 6
PAYLOAD = 200
PACKETS = 50_000
WINDOW = 500  # Of packets under way, so that neither kind drops any.
ANNOUNCES = 2000
PATHS = 100_000
CLIENTS = 1000

Daemon = Router | Rnsd
Trial = tuple[int, CpuTime]  # How many, and what they took. The machine's time includes our clients.


def forward(daemon: Daemon, caller: Client, server: Client, link: bytes) -> Trial:
    packets = [link_packet(link, PAYLOAD) for _ in range(PACKETS)]
    windows = [b"".join(map(framed, packets[start : start + WINDOW])) for start in range(0, PACKETS, WINDOW)]
    expected = [framed(packet[:1] + b"\x01" + packet[2:]) for packet in packets]
    arrived = bytearray()
    meter = start_meter(daemon)
    for window, last in zip(windows, expected[WINDOW - 1 :: WINDOW], strict=True):
        caller.socket.sendall(window)
        start = len(arrived)
        while arrived.find(last, start) < 0:
            arrived += server.socket.recv(1 << 20)
    spent = meter()
    if not {frame[1:-1] for frame in expected} <= set(bytes(arrived).split(b"\x7e")):
        raise NetworkError(f"{daemon.name} lost or changed link packets")
    return PACKETS, spent


def known_destinations(daemon: Daemon) -> set[str]:
    if isinstance(daemon, Rnsd):
        return {row["hash"] for row in daemon.programs.query("rnpath", "--table")}
    return {row["destination"] for row in json.loads(daemon.cli("rns", "paths", "--json").stdout)}


def take_in(daemon: Daemon) -> Trial:
    """As path responses, which neither relays: rnsd slows down greatly as its queues for that grow."""
    client = Client(daemon)
    owners = [Owner() for _ in range(ANNOUNCES)]
    announces = [owner.announce(response=True) for owner in owners]
    meter = start_meter(daemon)
    client.send(*announces)
    client.socket.settimeout(0.1)

    def knows_the_last() -> bool:
        client.send(path_request(owners[-1].hash))
        try:
            return bool(client.receive(owners[-1].hash))
        except TimeoutError:
            return False

    wait_for("the last announce", knows_the_last)
    spent = meter()
    with client.socket:
        return len(known_destinations(daemon) & {owner.hash.hex() for owner in owners}), spent


def growth_when_full(router: Router) -> float:
    """In MiB. It includes the announces that wait for each client's cap."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    idle = router.resident_bytes()
    clients = [Client(router) for _ in range(CLIENTS)]
    for client in clients:
        client.send(*(Owner().announce() for _ in range(PATHS // CLIENTS)))
    wait_for("all paths", lambda: router.metric("xylem_rns_paths") >= PATHS, 300)
    if router.metric("xylem_rns_interface_clients") != CLIENTS:
        raise NetworkError("clients were turned away")
    return (router.resident_bytes() - idle) / 2**20


def compare(kind: str, trials: dict[str, list[Trial]], goal: float) -> list[Figure]:
    own = {name: [count / spent.own for count, spent in trials[name]] for name in trials}
    machine = {name: [count / spent.machine for count, spent in trials[name]] for name in trials}
    by_machine = "  by the whole machine's CPU"
    figures = []
    for name in trials:
        figures += [
            Figure(f"{name}_{kind}", f"{kind}: {name}", "thousand", scaled(own[name], 1e-3)),
            Figure(f"{name}_{kind}_machine", by_machine, "thousand", scaled(machine[name], 1e-3)),
        ]
    return [
        *figures,
        Figure(f"{kind}_gain", f"{kind} against rnsd", "x", ratios(own["xylem"], own["rnsd"]), at_least=goal),
        Figure(f"{kind}_machine_gain", by_machine, "x", ratios(machine["xylem"], machine["rnsd"])),
    ]


def measure(network: Network) -> list[Figure]:
    hub = {"type": "tcp_server", "listen": RNS_PORT, "ingress_control": False}
    ours, full = (network.router(name, reticulum={"stamps": False, "interfaces": [hub]}) for name in ("xylem", "full"))
    theirs = network.add(Rnsd, "rnsd")
    theirs.settings |= {"enable_transport": "yes", "qlen_in_announce": ANNOUNCES}
    server = {"listen_ip": "127.0.0.1", "listen_port": RNS_PORT, "ingress_control": "no"}
    theirs.interfaces.append({"type": "BackboneInterface", "block_fast_flapping": "no", **server})
    network.start()
    theirs.start()
    daemons: dict[str, Daemon] = {"xylem": ours, "rnsd": theirs}
    forwarding: dict[str, Callable[[], Trial]] = {}
    for name, daemon in daemons.items():
        ends = Client(daemon), Client(daemon)
        forwarding[name] = partial(forward, daemon, *ends, open_link(*ends))
    packets = interleave(REPEATS, forwarding)
    announces = interleave(REPEATS, {name: partial(take_in, each) for name, each in daemons.items()})
    figures = [*compare("packets", packets, goal=10), *compare("announces", announces, goal=4)]
    return [*figures, Figure("memory", "100,000 paths and 1,000 clients", "MiB", [growth_when_full(full)], at_most=100)]
