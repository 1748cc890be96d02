"""wireguard-go between two hosts."""

import base64
import ipaddress
import socket
from pathlib import Path

from testnet import Network, NetworkError, Route, wait_for
from testnet.hosts import End, Reachable, run
from testnet.nodes import PORT, PROJECT

PROGRAM = PROJECT / "build/wireguard/usr/bin/wireguard-go"


def raw_key(pem: str) -> str:
    """In hex."""
    return base64.b64decode(pem.splitlines()[1])[-32:].hex()


class WireGuard(Reachable):
    end: End
    number: int
    carries_ipv4 = False

    def __init__(self, name: str, directory: Path) -> None:
        super().__init__(name, directory)
        self.private_pem = run("openssl", "genpkey", "-algorithm", "X25519").stdout

    @property
    def address(self) -> str:
        return f"10.0.0.{self.number}" if self.carries_ipv4 else f"fd00::{self.number}"

    def cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        return sum(int(path.read_text().split()[0]) for path in threads) / 1e9

    def start(self, peer: "WireGuard") -> None:
        # It names the control socket, which all namespaces share.
        interface = f"wg{self.number}{self.directory.parent.name[-8:]}"
        self._process = self.spawn(PROGRAM, "--foreground", interface, log=self.directory / "log")
        control = Path("/run/wireguard", f"{interface}.sock")
        wait_for("wireguard-go to start", control.exists)
        settings = {
            "set": 1,
            "private_key": raw_key(self.private_pem),
            "listen_port": PORT,
            "public_key": raw_key(run("openssl", "pkey", "-pubout", stdin=peer.private_pem).stdout),
            "endpoint": f"{peer.end.ipv4}:{PORT}",
            "allowed_ip": str(ipaddress.ip_network(peer.address)),
        }
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(str(control))
            connection.sendall("".join(f"{key}={value}\n" for key, value in settings.items()).encode() + b"\n")
            if not connection.recv(100).startswith(b"errno=0"):
                raise NetworkError("wireguard-go refused its settings")
        self.ip(f"address add {self.address} dev {interface}", f"link set {interface} up")
        self.set_routes(f"{peer.address} dev {interface}")


def start_pair(
    network: Network, *, gateway: bool = False, carries_ipv4: bool = False
) -> tuple[WireGuard, WireGuard, Route]:
    near, far = network.add(WireGuard, "wireguard-near"), network.add(WireGuard, "wireguard-far")
    route = network.connect(near, far, gateway=gateway)
    near.end, far.end = route.near, route.far
    near.number, far.number = 1, 2
    near.carries_ipv4 = far.carries_ipv4 = carries_ipv4
    near.start(far)
    far.start(near)
    return near, far, route
