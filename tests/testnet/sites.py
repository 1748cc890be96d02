"""The hosts behind a group's members: on a routed LAN, or bridged to a segment."""

from testnet.hosts import Host, Reachable
from testnet.network import Network
from testnet.nodes import Json, Router
from testnet.waiting import PATIENCE, wait_for

PASSWORD = "correct horse"


class Station(Reachable):
    """A plain host. Its `address` is whichever of the two was chosen."""

    ipv4 = ""
    ipv6 = ""
    uses_ipv6 = False

    @property
    def address(self) -> str:
        return self.ipv6 if self.uses_ipv6 else self.ipv4

    def plug_into(self, host: Host, interface: str) -> None:
        host.ip(f"link add {interface} type veth peer name eth0 netns {self.namespace}", f"link set {interface} up")
        self.ip(
            f"address add {self.ipv4}/24 dev eth0", f"address add {self.ipv6}/64 dev eth0 nodad", "link set eth0 up"
        )


def join(*routers: Router, **settings: object) -> None:
    for router in routers:
        router.config.setdefault("group", {}).update({"password": PASSWORD, **settings})


def site_prefixes(number: int) -> list[str]:
    return [f"10.{number}.0.0/16", f"fd00:{number}::/48"]


def add_site(network: Network, router: Router, number: int, *, announce: bool = True) -> Station:
    station = network.add(Station, f"{router.name}-lan")
    station.ipv4, station.ipv6 = f"10.{number}.0.2", f"fd00:{number}::2"
    station.plug_into(router, "lan")
    router.forward()
    router.ip(f"address add 10.{number}.0.1/24 dev lan", f"address add fd00:{number}::1/64 dev lan nodad")
    station.ip(f"route add default via 10.{number}.0.1", f"route add default via fd00:{number}::1")
    if announce:
        router.config.setdefault("group", {})["announce"] = site_prefixes(number)
    return station


def add_segment(*routers: Router) -> None:
    for router in routers:
        router.config["segments"] = [{"name": "blue", "interface": "xy-blue"}]


def add_station(network: Network, router: Router, number: int) -> Station:
    """On a bridge with the segment's TAP, so the router must be running."""
    station = network.add(Station, f"station{number}")
    station.ipv4, station.ipv6 = f"192.168.7.{number}", f"fd77::{number}"
    station.plug_into(router, "edge")
    router.ip("link add br0 up type bridge mcast_snooping 0", "link set xy-blue master br0", "link set edge master br0")
    return station


def routes(router: Router) -> list[Json]:
    """The first page of those in use."""
    return list(router.control("routes")["result"]["rows"])


def vias(router: Router, prefix: str) -> set[str]:
    return {row["via"] for row in routes(router) if row["prefix"] == prefix}


def wait_for_tables(router: Router, timeout: float = PATIENCE) -> None:
    """Until the workers and the kernel have every change of routes so far."""
    wait_for("the tables", lambda: router.metric("xylem_route_changes_pending") == 0, timeout)
