"""Network namespaces, and the programs and sockets in them."""

import contextlib
import ctypes
import json
import os
import shlex
import signal
import socket
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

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
        self.congestion: str | None = None  # TCP's congestion control, in place of the machine's default.
        self._processes: list[Process] = []

    def create(self) -> None:
        self.directory.mkdir()
        self.directory.chmod(0o755)
        run("ip", "netns", "add", self.namespace)
        # Duplicate address detection would keep each new address unusable for a second.
        self.sysctl("ipv6/conf/default/accept_dad", 0)
        self.ip("link set lo up")
        if self.congestion:
            self.set_routes("local 127.0.0.1 dev lo table local")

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

    def spawn_piped(self, *command: Argument, pass_fds: Sequence[int] = ()) -> tuple[IO[bytes], IO[bytes]]:
        """The same, but returns the program's input and output, unbuffered. Its errors go where ours do."""
        words = ["ip", "netns", "exec", self.namespace, *map(str, command)]
        process = subprocess.Popen(
            words, bufsize=0, stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=pass_fds, start_new_session=True
        )
        self._processes.append(process)
        assert process.stdin
        assert process.stdout
        return process.stdin, process.stdout

    def ip(self, *commands: str) -> str:
        return run("ip", "-netns", self.namespace, "-batch", "-", stdin="\n".join(commands) + "\n").stdout

    def set_routes(self, *routes: str) -> None:
        """They carry `congestion`, as a namespace's own default may only be one that the machine allows everyone."""
        option = f" congctl {self.congestion}" if self.congestion else ""
        self.ip(*(f"route replace {route}{option}" for route in routes))

    def link(self, interface: str) -> dict[str, Any]:
        """Its settings and counters."""
        shown = run("ip", "-netns", self.namespace, "-json", "-statistics", "link", "show", interface)
        return dict(json.loads(shown.stdout)[0])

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
        if self.host.congestion:
            self.host.set_routes(
                f"198.18.{self.link}.0/24 dev {self.interface} proto kernel src {self.ipv4}",
                f"2001:db8:{self.link}::/64 dev {self.interface} proto kernel metric 256",
            )

    def add_route(self, to: "End", via: "End") -> None:
        self.host.set_routes(f"{to.ipv4} via {via.ipv4}", f"{to.ipv6} via {via.ipv6}")

    def disable_segmentation_offload(self) -> None:
        self.host.run("ethtool", "--features", self.interface, "tso", "off", "gso", "off", "gro", "off")
