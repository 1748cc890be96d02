"""Network namespaces, and the programs and sockets in them."""

import contextlib
import ctypes
import os
import shlex
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from testnet.waiting import PATIENCE, NetworkError

CLONE_NEWNET = 0x40000000
STOP_GRACE = 10.0  # Seconds between SIGTERM and SIGKILL.

Argument = str | int | Path
Completed = subprocess.CompletedProcess[str]
Process = subprocess.Popen[bytes]

_libc = ctypes.CDLL(None, use_errno=True)


def run(*command: Argument, check: bool = True, stdin: str = "", timeout: float = PATIENCE) -> Completed:
    words = [str(word) for word in command]
    try:
        result = subprocess.run(words, input=stdin, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired as error:
        raise NetworkError(f"{shlex.join(words)} did not end within {timeout:g} s") from error
    if check and result.returncode != 0:
        raise NetworkError(f"{shlex.join(words)} exited with {result.returncode}: {result.stderr or result.stdout}")
    return result


def _join_namespace(descriptor: int) -> None:
    if _libc.setns(descriptor, CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), "cannot enter a network namespace")


class Host:
    """A network namespace, and a directory for its files."""

    def __init__(self, name: str, directory: Path) -> None:
        self.name = name
        self.namespace = f"{directory.name}-{name}"
        self.directory = directory / name
        self._processes: list[Process] = []

    def create(self) -> None:
        self.directory.mkdir()
        self.directory.chmod(0o755)
        run("ip", "netns", "add", self.namespace)
        # Duplicate address detection would keep each new address unusable for a second.
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        self.ip("link set lo up")

    def signal_all(self, number: signal.Signals) -> None:
        for process in self._processes:
            process.send_signal(number)

    def destroy(self) -> None:
        """Removes the namespace. Its programs should have been sent SIGTERM."""
        for process in self._processes:
            try:
                process.wait(STOP_GRACE)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
        run("ip", "netns", "delete", self.namespace, check=False)

    def run(self, *command: Argument, check: bool = True, stdin: str = "", timeout: float = PATIENCE) -> Completed:
        return run("ip", "netns", "exec", self.namespace, *command, check=check, stdin=stdin, timeout=timeout)

    def spawn(self, *command: Argument, log: Path) -> Process:
        """Starts a program in a session of its own, so that Ctrl-C leaves stopping it to us."""
        words = ["ip", "netns", "exec", self.namespace, *map(str, command)]
        with log.open("ab") as output:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )
        self._processes.append(process)
        return process

    def ip(self, *commands: str) -> str:
        return run("ip", "-netns", self.namespace, "-batch", "-", stdin="\n".join(commands) + "\n").stdout

    def sysctl(self, name: str, value: int) -> None:
        with self.entered():
            Path("/proc/sys/net", name).write_text(str(value))

    def forward(self) -> None:
        self.sysctl("ipv4/ip_forward", 1)
        self.sysctl("ipv6/conf/all/forwarding", 1)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Moves the calling thread here. Sockets made meanwhile stay in this namespace."""
        with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", self.namespace).open() as here:
            try:
                _join_namespace(here.fileno())
                yield
            finally:
                _join_namespace(home.fileno())

    def socket(self, family: int = socket.AF_INET6, kind: int = socket.SOCK_STREAM) -> socket.socket:
        with self.entered():
            made = socket.socket(family, kind)
        made.settimeout(PATIENCE)
        return made


class Reachable(Host, ABC):
    """A host with an address in an overlay."""

    @property
    @abstractmethod
    def address(self) -> str: ...


@dataclass(frozen=True)
class End:
    """One end of a veth pair. The addresses come from ranges that are reserved for tests."""

    host: Host
    interface: str
    link: int
    side: int

    @property
    def ipv4(self) -> str:
        return f"198.18.{self.link}.{self.side}"

    @property
    def ipv6(self) -> str:
        return f"2001:db8:{self.link}::{self.side}"

    def configure(self) -> None:
        self.host.ip(
            f"address add {self.ipv4}/24 dev {self.interface}",
            f"address add {self.ipv6}/64 dev {self.interface} nodad",
            f"link set {self.interface} up",
        )

    def add_route(self, to: "End", via: "End") -> None:
        self.host.ip(f"route add {to.ipv4} via {via.ipv4}", f"route add {to.ipv6} via {via.ipv6}")

    def disable_segmentation_offload(self) -> None:
        self.host.run("ethtool", "--features", self.interface, "tso", "off", "gso", "off", "gro", "off")


class Gateway(Host):
    """An IP router between two hosts. Faults belong here, since XDP runs before a host's own firewall."""

    ends: tuple[End, End]

    def create(self) -> None:
        super().create()
        self.forward()

    def filter(self, *rules: str) -> None:
        """Replaces, in one step, the nftables rules for forwarded packets."""
        self._replace_table("faults", "type filter hook forward priority filter", rules)

    def block_icmp_errors(self) -> None:
        rules = ("icmp type destination-unreachable drop", "icmpv6 type packet-too-big drop")
        self._replace_table("silence", "type filter hook output priority filter", rules)

    def masquerade(self, inside: End) -> None:
        rule = f"ip saddr {inside.ipv4} masquerade random"
        self._replace_table("translation", "type nat hook postrouting priority srcnat", (rule,))

    def set_mtu(self, mtu: int) -> None:
        self.ip(*(f"link set {end.interface} mtu {mtu}" for end in self.ends))

    def _replace_table(self, name: str, hook: str, rules: tuple[str, ...]) -> None:
        table = f"inet {name}"
        script = [f"add table {table}", f"add chain {table} rules {{ {hook}; }}", f"flush table {table}"]
        script += [f"add rule {table} rules {rule}" for rule in rules]
        self.run("nft", "--file", "-", stdin="\n".join(script) + "\n")
