"""A network that is described, started, and always taken down again."""

import os
import shutil
import signal
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, TypeVar

from testnet.gateway import Gateway
from testnet.hosts import End, Host
from testnet.nodes import PORT, Node, Router, Stock
from testnet.waiting import NetworkError, wait_for

HostType = TypeVar("HostType", bound=Host)

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LOG_LINES_SHOWN = 40


@dataclass(frozen=True)
class Route:
    """The underlay between two hosts: their own ends, and the gateway between them if there is one."""

    near: End
    far: End
    via: Gateway | None = None

    @property
    def gateway(self) -> Gateway:
        if self.via is None:
            raise NetworkError("this route has no gateway")
        return self.via

    def uri(self, *, ipv6: bool = False) -> str:
        """Where the near host finds the far host's usual listener."""
        return f"tcp://[{self.far.ipv6}]:{PORT}" if ipv6 else f"tcp://{self.far.ipv4}:{PORT}"


class Network:
    """A context manager. Nothing in it touches an interface of the machine itself."""

    def __init__(self, *, congestion: str | None = None) -> None:
        """`congestion` is TCP's congestion control, for peerings and for what `traffic` sends."""
        self.congestion = congestion
        self.hosts: list[Host] = []
        self._peerings: list[tuple[Node, Node]] = []
        self._lanes: list[tuple[Router, Router]] = []
        self._links = 0

    def __enter__(self) -> "Network":
        if os.geteuid() != 0:
            raise NetworkError("making network namespaces takes root")
        self._handlers = {number: signal.signal(number, signal.default_int_handler) for number in ENDING_SIGNALS}
        # Its unique name also prefixes the namespaces. Unprivileged planes must be able to pass through.
        self.directory = Path(tempfile.mkdtemp(prefix="xylem-"))
        self.directory.chmod(0o755)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        for number in ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)  # A second Ctrl-C must not cut the clean-up short.
        try:
            if isinstance(error, Exception):
                print(self.report(), file=sys.stderr)
        finally:
            for host in self.hosts:
                host.signal_all(signal.SIGTERM)
            for host in self.hosts:
                host.destroy()
            shutil.rmtree(self.directory)
            for number, handler in self._handlers.items():
                signal.signal(number, handler)

    @property
    def nodes(self) -> list[Node]:
        return [host for host in self.hosts if isinstance(host, Node)]

    def add(self, kind: type[HostType], name: str) -> HostType:
        host = kind(name, self.directory)
        host.congestion = self.congestion
        self.hosts.append(host)  # First, so that an interrupted creation is undone too.
        host.create()
        return host

    def host(self, name: str) -> Host:
        return self.add(Host, name)

    def router(self, name: str, **config: Any) -> Router:
        router = self.add(Router, name)
        router.config.update(config)
        return router

    def stock(self, name: str, **config: Any) -> Stock:
        stock = self.add(Stock, name)
        stock.config.update(config)
        return stock

    def rank(self, *nodes: Node) -> None:
        """Deals the keys out again, so that these nodes have the lowest in this order. The first is the root."""
        order = [*nodes, *(node for node in self.nodes if node not in nodes)]
        for node, identity in zip(order, sorted(node.identity for node in order), strict=True):
            node.identity = identity

    def connect(self, near: Host, far: Host, *, gateway: bool = False) -> Route:
        """Joins two hosts by a veth pair, or by two pairs and a gateway."""
        if not gateway:
            return Route(*self._veth(near, far))
        via = self.add(Gateway, f"gateway{self._links}")
        near_end, near_hop = self._veth(near, via)
        far_end, far_hop = self._veth(far, via)
        via.ends = (near_hop, far_hop)
        near_end.add_route(far_end, near_hop)
        far_end.add_route(near_end, far_hop)
        return Route(near_end, far_end, via)

    def peer(
        self, dialer: Node, listener: Node, *, gateway: bool = False, ipv6: bool = False, lane: bool = True
    ) -> Route:
        """Connects two nodes and has one dial the other. Only a link between two xylem routers gets ports."""
        route = self.connect(dialer, listener, gateway=gateway)
        dialer.dial(route.uri(ipv6=ipv6))
        self.expect_peering(dialer, listener)
        if lane and isinstance(dialer, Router) and isinstance(listener, Router):
            dialer.add_port(route.near.interface)
            listener.add_port(route.far.interface)
            self._lanes.append((dialer, listener))
        return route

    def expect_peering(self, dialer: Node, listener: Node) -> None:
        """Makes `start` and `settle` mind a peering that the caller configured."""
        self._peerings.append((dialer, listener))

    def start(self, *, settle: bool = True) -> None:
        """Starts listeners before those who dial them, which spares the wait for a redial."""
        waiting = [node for node in self.nodes if not node.running]
        while waiting:
            blocked = [dialer for dialer, listener in self._peerings if listener in waiting]
            node = next((node for node in waiting if node not in blocked), waiting[0])
            node.start()
            waiting.remove(node)
        if settle:
            self.settle()

    def settle(self) -> None:
        """Waits for the peerings, lanes and trees of all nodes that run."""
        peerings = [pair for pair in self._peerings if all(node.running for node in pair)]
        for pair in peerings:
            self.wait_for_peering(*pair)
        for routers in self._lanes:
            if all(router.running for router in routers):
                self.wait_for_lane(*routers)
        wait_for("peers to agree on the lowest key as root", lambda: self._roots_agree(peerings))

    @staticmethod
    def wait_for_peering(one: Node, other: Node) -> None:
        wait_for(f"{one.name} to peer with {other.name}", lambda: one.links_to(other) and other.links_to(one))

    @staticmethod
    def wait_for_lane(one: Router, other: Router) -> None:
        wait_for(f"a lane between {one.name} and {other.name}", lambda: one.lane_to(other) and other.lane_to(one))

    def report(self) -> str:
        """Every node's log and present state."""
        lines = []
        for node in self.nodes:
            lines.append(f"--- {node.name}: {node.address}, key {node.key}")
            if node.log.exists():
                lines += node.log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
            try:
                lines += node.state() if node.running else ["(not running)"]
            except (OSError, ValueError, NetworkError) as error:
                lines.append(f"(no state: {error})")
        return "\n".join(lines)

    @staticmethod
    def _roots_agree(peerings: list[tuple[Node, Node]]) -> bool:
        roots = {node: node.ancestry()[-1] for node in {node for pair in peerings for node in pair}}
        alive = {node.key for node in roots}
        return all(roots[one] == roots[other] <= min(one.key, other.key) for one, other in peerings) and (
            alive >= set(roots.values())
        )

    def _veth(self, one: Host, other: Host) -> tuple[End, End]:
        self._links += 1
        interface = f"eth{self._links}"
        one.ip(f"link add {interface} type veth peer name {interface} netns {other.namespace}")
        ends = End(one, interface, self._links, 1), End(other, interface, self._links, 2)
        for end in ends:
            end.configure()
        return ends
