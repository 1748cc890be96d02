"""Delay, loss, a rate and a buffer on the way into a gateway, for kernels without netem.

nftables diverts each end's frames at ingress to a TAP of its own, ahead of connection tracking, routing and the
gateway's rules. `xylem-link-emulator` writes them back when they are due, and only then does the gateway see them.
The TAPs have no offloads, so the kernel cuts TSO and GSO packets into what a wire would carry.
"""

import fcntl
import json
import os
import struct
from dataclasses import dataclass
from typing import NamedTuple

from testnet.hosts import End
from testnet.nodes import BUILD
from testnet.waiting import NetworkError

PROGRAM = BUILD / "perf/xylem-link-emulator"

TUNSETIFF = 0x400454CA
IFF_TAP = 0x0002
IFF_NO_PI = 0x1000
TAP_QUEUE_LENGTH = 16384  # Frames, which is 0.2 s at 1 Gbit/s.


@dataclass(frozen=True, kw_only=True)
class LinkModel:
    """One direction: a bottleneck with a tail-drop buffer, then random loss and a fixed delay."""

    delay: float = 0  # Seconds.
    loss: float = 0  # From 0 to 1.
    rate: float = 0  # Bits a second, counted as in `Count`. 0: no bottleneck.
    buffer: float = 0.2  # The longest wait for the bottleneck, in seconds.
    seed: int = 1  # Decides which packets are lost, counting from when it last changed.

    def __post_init__(self) -> None:
        for name, most in {"delay": 3600, "loss": 1, "rate": 1e12, "buffer": 3600, "seed": 2**32 - 1}.items():
            if not 0 <= getattr(self, name) <= most:
                raise ValueError(f"a link's {name} must be from 0 to {most}, not {getattr(self, name)}")


class Count(NamedTuple):
    packets: int
    bytes: int  # Of Ethernet frames, with the 14-byte header and no FCS, as netem and `ip -s link` count them.


class Counters(NamedTuple):
    """What was offered and is in none of the other three is still under way."""

    offered: Count
    overflowed: Count  # The buffer was full.
    lost: Count  # At random.
    delivered: Count


class LinkCounters(NamedTuple):
    onward: Counters
    back: Counters


def tap_of(end: End) -> str:
    return f"{end.interface}-link"


def open_tap(end: End) -> int:
    gateway, tap = end.host, tap_of(end)
    # With no router's multicast groups to report, and no address, the gateway itself sends nothing here.
    gateway.sysctl("ipv6/conf/default/forwarding", 0)
    with gateway.entered():
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", tap.encode(), IFF_TAP | IFF_NO_PI))
    mac = gateway.link(end.interface)["address"]  # The frames stay addressed to the end.
    gateway.ip(f"link set {tap} address {mac} addrgenmode none txqueuelen {TAP_QUEUE_LENGTH}")
    gateway.run("tc", "qdisc", "replace", "dev", tap, "root", "noqueue")  # So the TAP counts every drop.
    for interface in ("all", tap):
        gateway.sysctl(f"ipv4/conf/{interface}/rp_filter", 0)
    gateway.ip(f"link set {tap} up")
    return descriptor


def divert(end: End) -> None:
    """ARP and NDP stay out of it, so they neither wait nor count."""
    rules = f"""table netdev emulator {{
        chain {end.interface} {{
            type filter hook ingress device {end.interface} priority filter
            icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept
            meta pkttype host meta protocol {{ ip, ip6 }} fwd to {tap_of(end)}
        }}
    }}
    """
    end.host.run("nft", "--file", "-", stdin=rules)


class Emulator:
    """Onward is what comes in by the first of a gateway's ends. It runs until the gateway is destroyed."""

    def __init__(self, ends: tuple[End, End]) -> None:
        if not PROGRAM.exists():
            raise NetworkError(f"{PROGRAM} is missing; ./run test provides it")
        self._ends = ends
        taps = [open_tap(end) for end in ends]
        self._requests, self._answers = ends[0].host.spawn_piped(PROGRAM, *taps, pass_fds=taps)
        for end, tap in zip(ends, taps, strict=True):
            os.close(tap)
            divert(end)

    def set_models(self, *models: LinkModel) -> None:
        self._ask(" ".join(f"{m.delay} {m.loss} {m.rate} {m.buffer} {m.seed}" for m in models))

    def counters(self) -> LinkCounters:
        directions = self._ask("")
        for end in self._ends:
            if missed := end.host.link(tap_of(end))["stats64"]["tx"]["dropped"]:
                raise NetworkError(f"the emulator on {end.host.name} fell behind, and missed {missed} packets")
        return LinkCounters(*(Counters(**{name: Count(*each[name]) for name in each}) for each in directions))

    def _ask(self, request: str) -> list[dict[str, list[int]]]:
        self._requests.write(f"{request}\n".encode())
        if not (answer := self._answers.readline()):
            raise NetworkError(f"the emulator on {self._ends[0].host.name} has ended")
        return list(json.loads(answer))
