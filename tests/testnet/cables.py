"""Serial ports on pseudo-terminals, and a cable between two."""

import contextlib
import heapq
import itertools
import os
import select
import threading
import time
import tty
from collections.abc import Callable
from pathlib import Path


class Rack:
    """The one thread on which devices and their timers run, for as long as the `with` block lasts."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.lock = threading.RLock()
        self.ports: list[Port] = []
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)

    def __enter__(self) -> "Rack":
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        for port in self.ports:
            port.unplug()

    def after(self, seconds: float, work: Callable[[], None]) -> None:
        heapq.heappush(self._timers, (time.monotonic() + seconds, next(self._order), work))

    def _run(self) -> None:
        while not self._stop.is_set():
            with self.lock:
                while self._timers and self._timers[0][0] <= time.monotonic():
                    heapq.heappop(self._timers)[2]()
                for port in self.ports:
                    port.serve()
                pause = min(0.02, max(0, self._timers[0][0] - time.monotonic())) if self._timers else 0.02
                plugged = [port for port in self.ports if port.ends]
                watched = [port.ends[0] for port in plugged], [port.ends[0] for port in plugged if port.unsent]
            with contextlib.suppress(OSError):  # One has been unplugged meanwhile.
                select.select(*watched, [], pause)


class Port:
    """The device's side of a serial port. Programs open `path`, which exists while it is plugged in."""

    def __init__(self, rack: Rack, receive: Callable[[bytes], None]) -> None:
        self.path = rack.directory / f"tty{len(rack.ports)}"
        self.ends: list[int] = []
        self.unsent = bytearray()
        self._rack = rack
        self._receive = receive
        self.plug()
        rack.ports.append(self)

    def plug(self) -> None:
        with self._rack.lock:
            # Ours stays open too, or the port would hang up each time that a program closes it.
            self.ends = list(os.openpty())
            tty.setraw(self.ends[1])
            os.set_blocking(self.ends[0], False)
            self.path.symlink_to(os.ttyname(self.ends[1]))

    def unplug(self) -> None:
        with self._rack.lock:
            self.path.unlink(missing_ok=True)
            self.unsent.clear()
            while self.ends:
                os.close(self.ends.pop())

    def write(self, data: bytes) -> None:
        with self._rack.lock:
            self.unsent += data if self.ends else b""

    def serve(self) -> None:
        if self.ends:
            with contextlib.suppress(BlockingIOError):
                self._receive(os.read(self.ends[0], 65536))
            with contextlib.suppress(BlockingIOError):
                del self.unsent[: os.write(self.ends[0], self.unsent)]


def cable(rack: Rack) -> tuple[Port, Port]:
    """A null-modem cable. It also stands for two KISS TNCs, since hosts ignore each other's settings."""
    ends: list[Port] = []
    ends += Port(rack, lambda data: ends[1].write(data)), Port(rack, lambda data: ends[0].write(data))
    return ends[0], ends[1]
