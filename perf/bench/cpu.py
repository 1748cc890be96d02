"""CPU time: of the processes under test, and of the whole machine.

The kernel does much of a tunnel's work in softirqs, and charges those to whatever runs at the time, or to nobody.
So a process's own time can flatter it. The machine's time leaves nothing out, but it includes the load's source
and sink, and anything else that runs.
"""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol


class Daemon(Protocol):
    def cpu_seconds(self) -> float: ...


class CpuTime(NamedTuple):
    """In seconds."""

    own: float
    machine: float


def machine_seconds() -> float:
    """User, system, irq and softirq time of all cores, from an arbitrary start, in steps of 10 ms.

    It is taken as what idleness and the hypervisor leave. Most kernels only sample those four at each tick, which
    misses short bursts, but they time idleness exactly.
    """
    total, *cores = (line.split() for line in Path("/proc/stat").read_text().splitlines() if line.startswith("cpu"))
    _user, _nice, _system, idle, iowait, _irq, _softirq, steal = map(int, total[1:9])
    return len(cores) * time.monotonic() - (idle + iowait + steal) / os.sysconf("SC_CLK_TCK")


def start_meter(*daemons: Daemon) -> Callable[[], CpuTime]:
    """Returns a function that gives the time spent since."""

    def own_seconds() -> float:
        return sum(daemon.cpu_seconds() for daemon in daemons)

    own, machine = own_seconds(), machine_seconds()
    return lambda: CpuTime(machine=machine_seconds() - machine, own=own_seconds() - own)
