"""An emulator of RNode LoRa radios on one channel, with real time on air, half duplex and loss."""

import math
import random
import time
from collections import deque
from dataclasses import dataclass

from testnet.cables import Port, Rack

DATA, FREQUENCY, BANDWIDTH, POWER, SPREADING_FACTOR, CODING_RATE, STATE = range(7)
SHORT_LIMIT, LONG_LIMIT, RSSI, SNR = 0x0B, 0x0C, 0x23, 0x24
ANSWERS = {0x08: b"\x46", 0x48: b"\x80", 0x49: b"\x81", 0x50: b"\x01\x56"}  # An ESP32 with firmware 1.86.
FRAME_SIZE = 254
QUEUE_BYTES = 6144
MOST_POWER = 17
SENSING_SYMBOLS = 3  # With `collisions`, a transmission goes unnoticed for this long.


@dataclass
class Transmission:
    sender: "RNode"
    start: float
    end: float
    spoilt: bool = False


class Air:
    """Every radio hears every other that is tuned alike. `loss` is for each LoRa frame."""

    def __init__(self, rack: Rack, *, loss: float = 0, collisions: bool = False, seed: int = 1) -> None:
        self.rack = rack
        self.loss = loss
        self.collisions = collisions
        self.random = random.Random(seed)
        self.radios: list[RNode] = []
        self.under_way: list[Transmission] = []

    def carry(self, sender: "RNode", packet: bytes, seconds: float) -> None:
        now = time.monotonic()
        own = Transmission(sender, now, now + seconds)
        for other in self.under_way:  # This also keeps a radio from hearing while it sends.
            own.spoilt = other.spoilt = True
        self.under_way.append(own)

        def end() -> None:
            self.under_way.remove(own)
            odds = 0 if own.spoilt else (1 - self.loss) ** math.ceil(len(packet) / FRAME_SIZE)
            for radio in self.radios:
                if radio is not sender and radio.tuning == sender.tuning and self.random.random() < odds:
                    radio.hear(packet)

        self.rack.after(seconds, end)


class RNode:
    """Like the firmware, it drops what overflows its queue without a word. It does not enforce airtime limits."""

    rssi_dbm = -90
    snr_db = 7.5

    def __init__(self, air: Air) -> None:
        self.airtime = 0.0
        self.overflows = 0
        self._air = air
        self._settings: dict[int, int] = {}
        self._input = b""
        self._queue: deque[bytes] = deque()
        self._busy = False
        self.port = Port(air.rack, self._read)
        air.radios.append(self)

    @property
    def is_on(self) -> bool:
        return self._settings.get(STATE) == 1

    @property
    def tuning(self) -> list[int | None]:
        return [self._settings.get(each) for each in (FREQUENCY, BANDWIDTH, SPREADING_FACTOR, STATE)]

    def unplug(self) -> None:
        with self._air.rack.lock:
            self.port.unplug()
            self._settings.clear()
            self._queue.clear()

    def hear(self, packet: bytes) -> None:
        self._tell(RSSI, bytes([self.rssi_dbm + 157]))
        self._tell(SNR, round(4 * self.snr_db).to_bytes(1, signed=True))
        self._tell(DATA, packet)

    def time_on_air(self, size: int) -> float:
        if size > FRAME_SIZE:
            return self.time_on_air(FRAME_SIZE) + self.time_on_air(size - FRAME_SIZE)
        factor, symbol = self._settings[SPREADING_FACTOR], self._symbol
        blocks = math.ceil((8 * (size + 1) - 4 * factor + 44) / (4 * (factor - (2 if symbol >= 0.017 else 0))))
        return symbol * (max(18, math.ceil(self._least_slot / symbol)) + 12.25 + self._settings[CODING_RATE] * blocks)

    @property
    def _symbol(self) -> float:
        return (1 << self._settings[SPREADING_FACTOR]) / self._settings[BANDWIDTH]

    @property
    def _least_slot(self) -> float:
        bitrate = self._settings[SPREADING_FACTOR] * 4 / self._settings[CODING_RATE] / self._symbol
        return 0.006 if bitrate > 30_000 else 0.024

    def _tell(self, command: int, content: bytes) -> None:
        escaped = content.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self.port.write(bytes([0xC0, command]) + escaped + b"\xc0")

    def _read(self, data: bytes) -> None:
        *frames, self._input = (self._input + data).split(b"\xc0")
        for frame in filter(None, frames):
            self._obey(frame[0], frame[1:].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb"))

    def _obey(self, command: int, content: bytes) -> None:
        if command in ANSWERS:
            self._tell(command, ANSWERS[command])
        elif command == DATA and sum(map(len, self._queue)) + len(content) > QUEUE_BYTES:
            self.overflows += 1
        elif command == DATA and self.is_on and len(content) <= 2 * FRAME_SIZE:
            self._queue.append(content)
            if not self._busy:
                self._contend()
        elif FREQUENCY <= command <= STATE or command in (SHORT_LIMIT, LONG_LIMIT):
            value = int.from_bytes(content)
            self._settings[command] = min(value, MOST_POWER) if command == POWER else value
            self._tell(command, self._settings[command].to_bytes(len(content)))

    def _channel_is_busy(self) -> bool:
        noticed = time.monotonic() - SENSING_SYMBOLS * self._symbol
        return any(each.start < noticed or not self._air.collisions for each in self._air.under_way)

    def _contend(self, slots: int | None = None) -> None:
        """Counts down slots in which the channel is free, and then sends."""
        self._busy = bool(self._queue) and self.is_on
        if not self._busy:
            return
        left = 2 + self._air.random.randrange(15) if slots is None else slots
        if self._channel_is_busy():
            free_in = max(each.end for each in self._air.under_way) - time.monotonic()
            self._air.rack.after(max(free_in, 0.001), lambda: self._contend(max(left, 2)))
        elif left > 0:
            slot = min(max(12 * self._symbol, self._least_slot), 0.1)
            self._air.rack.after(slot, lambda: self._contend(left - 1))
        else:
            self._send()

    def _send(self) -> None:
        """Once it has the channel, it empties its queue."""
        if not self._queue or not self.is_on:
            self._busy = False
            return
        packet = self._queue.popleft()
        seconds = self.time_on_air(len(packet))
        self.airtime += seconds
        self._air.carry(self, packet, seconds)
        self._air.rack.after(seconds, self._send)
