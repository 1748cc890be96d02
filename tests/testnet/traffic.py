"""Traffic between nodes. All of it is bounded in time."""

import bisect
import hashlib
import itertools
import json
import math
import os
import re
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from testnet.hosts import Host, Reachable
from testnet.nodes import Json
from testnet.waiting import PATIENCE, NetworkError, wait_for

SO_RCVBUFFORCE = 33


@dataclass(frozen=True)
class Ping:
    """True if every request was answered."""

    sent: int
    times_ms: list[float]
    output: str

    def __bool__(self) -> bool:
        return len(self.times_ms) == self.sent


def ping(
    source: Host,
    address: str,
    *options: str,
    size: int = 56,
    count: int = 1,
    interval: float = 0.05,
    timeout: float = 3,
) -> Ping:
    # Once it has had an answer, ping gives its last request two round trips. With a deadline it sends on instead.
    patience = ("-W", timeout) if count == 1 else ("-w", math.ceil(count * interval + timeout))
    command = ["ping", "-n", "-c", count, "-i", interval, *patience, "-s", size, *options, address]
    result = source.run("env", "LC_ALL=C", *map(str, command), check=False, timeout=count * interval + PATIENCE)
    answers = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+) ms", result.stdout)
    times = [float(time_ms) for number, time_ms in answers if int(number) <= count]
    return Ping(count, times, result.stdout + result.stderr)


def wait_for_ping(source: Host, target: Reachable, *, size: int = 56, timeout: float = PATIENCE) -> None:
    what = f"{target.name} to answer a ping of {size} bytes from {source.name}"
    wait_for(what, lambda: ping(source, target.address, size=size, timeout=0.5), timeout)


def iperf_report(source: Host, target: Reachable, seconds: int, *options: str, port: int = 5201) -> Json:
    """The summary of one run of iperf3."""
    log = target.directory / f"iperf3-{port}.log"
    log.unlink(missing_ok=True)
    server = target.spawn("iperf3", "--server", "--port", port, "--one-off", "--forceflush", log=log)
    wait_for("iperf3 to listen", lambda: "listening" in log.read_text())
    command = ["iperf3", "--client", target.address, "--port", str(port), "--time", str(seconds), "--json", *options]
    if source.congestion and "--udp" not in options:
        command += ["--congestion", source.congestion]
    report = json.loads(source.run(*command, timeout=seconds + PATIENCE).stdout)
    if "error" in report:
        raise NetworkError(f"iperf3 from {source.name} to {target.name}: {report['error']}")
    server.wait(PATIENCE)
    return dict(report["end"])


def iperf(source: Host, target: Reachable, seconds: int, *options: str, port: int = 5201) -> float:
    """The bits per second that arrive. Without options, of one TCP connection."""
    return float(iperf_report(source, target, seconds, *options, port=port)["sum_received"]["bits_per_second"])


def tcp_pair(source: Host, target: Host, address: str) -> tuple[socket.socket, socket.socket]:
    """Both ends of a new connection to `address`, which is one of the target's."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with target.socket(family) as listener:
        listener.bind((address, 0))
        listener.listen()
        client = source.socket(family)
        if source.congestion:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, source.congestion.encode())
        client.connect(listener.getsockname())
        server, _ = listener.accept()
    server.settimeout(PATIENCE)
    return client, server


def transfer(source: Host, target: Reachable, size: int, *, seconds: float = 0) -> tuple[str, str]:
    """Sends random bytes over TCP, spread over `seconds`. Returns the hashes of what left and what arrived."""
    chunk_size = 100_000
    client, server = tcp_pair(source, target, target.address)

    def send() -> str:
        digest = hashlib.sha256()
        start = time.monotonic()
        for offset in range(0, size, chunk_size):
            time.sleep(max(0, start + seconds * offset / size - time.monotonic()))
            chunk = os.urandom(min(chunk_size, size - offset))
            digest.update(chunk)
            client.sendall(chunk)
        client.shutdown(socket.SHUT_WR)
        return digest.hexdigest()

    with ThreadPoolExecutor(1) as pool, client, server:
        sent = pool.submit(send)
        received = hashlib.sha256()
        while data := server.recv(1 << 20):
            received.update(data)
        return sent.result(), received.hexdigest()


def bulk_transfer(source: Host, target: Reachable, seconds: float) -> tuple[int, float]:
    """Sends over TCP as fast as it goes. Unlike iperf3 it waits for the last byte, so it leaves none uncounted.

    Returns the bytes that arrived, and their bits per second after the first quarter, which is left to slow start.
    """
    chunk = os.urandom(1 << 16)
    client, server = tcp_pair(source, target, target.address)
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, 4 * len(chunk))  # So that it ends on time.
    start = time.monotonic()

    def send() -> None:
        while time.monotonic() < start + seconds:
            client.sendall(chunk)
        client.shutdown(socket.SHUT_WR)

    with ThreadPoolExecutor(1) as pool, client, server:
        sending = pool.submit(send)
        size, marks = 0, [(start, 0)]
        while data := server.recv(1 << 20):
            size += len(data)
            marks.append((time.monotonic(), size))
        sending.result()
    # Bytes that wait behind a loss would count for a later time. The mark at which none do gives the lowest rate.
    first, last = (bisect.bisect(marks, (start + seconds * share,)) for share in (1 / 4, 1 / 3))
    return size, min(8 * (size - early) / (marks[-1][0] - when) for when, early in marks[first - 1 : last])


class Flow:
    """Numbered UDP datagrams at an even pace, for as long as the `with` block lasts."""

    LONGEST_RUN = 300.0  # Seconds.
    LONGEST_STRAGGLE = 2.0

    def __init__(self, source: Host, target: Reachable, *, rate: int = 500, size: int = 1000) -> None:
        self.sent = 0
        self.numbers: list[int] = []  # In the order of arrival.
        self._arrivals: list[float] = []
        self._name = f"the flow from {source.name} to {target.name}"
        self._interval = 1 / rate
        self._size = size
        self._receiver = target.socket(kind=socket.SOCK_DGRAM)
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
        self._receiver.settimeout(0.05)
        self._receiver.bind((target.address, 0))
        self._sender = source.socket(kind=socket.SOCK_DGRAM)
        self._stop = threading.Event()
        self._pool = ThreadPoolExecutor(2)

    def __enter__(self) -> "Flow":
        self._sending = self._pool.submit(self._send)
        self._receiving = self._pool.submit(self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        with self._sender, self._receiver, self._pool:
            self._sending.result()
            self._receiving.result()

    def advance(self, count: int = 100) -> None:
        """Waits for the arrival of a datagram that is `count` ahead of the last one sent so far."""
        goal = self.sent + count
        wait_for(f"{self._name} to go on", lambda: self.numbers and self.numbers[-1] >= goal)

    @property
    def lost(self) -> list[int]:
        return sorted(set(range(self.sent)) - set(self.numbers))

    @property
    def overtaken(self) -> list[int]:
        """The numbers that came after a higher one, or twice."""
        return [later for earlier, later in itertools.pairwise(self.numbers) if later <= earlier]

    @property
    def longest_silence(self) -> float:
        return max(later - earlier for earlier, later in itertools.pairwise(self._arrivals))

    def _send(self) -> None:
        destination = self._receiver.getsockname()
        due = time.monotonic()
        end = due + self.LONGEST_RUN
        while due < end and not self._stop.wait(max(0, due - time.monotonic())):
            self._sender.sendto(self.sent.to_bytes(8).ljust(self._size, b"\0"), destination)
            self.sent += 1
            # Catching up on a long stall would be a burst that overflows the host interface's queue.
            due = max(due + self._interval, time.monotonic() - 10 * self._interval)

    def _receive(self) -> None:
        while not self._sending.done():
            self._receive_one()
        deadline = time.monotonic() + self.LONGEST_STRAGGLE
        while len(self.numbers) < self.sent and time.monotonic() < deadline:
            self._receive_one()

    def _receive_one(self) -> None:
        try:
            self.numbers.append(int.from_bytes(self._receiver.recv(8)))
        except TimeoutError:
            return
        self._arrivals.append(time.monotonic())
