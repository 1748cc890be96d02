"""Reticulum packets made by hand, for floods and for the benchmark."""

import hashlib
import os
import socket
import time

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from testnet.hosts import Host
from testnet.reticulum import RNS_PORT
from testnet.waiting import NetworkError

NAME_HASH = hashlib.sha256(b"xylem.test").digest()[:10]


def short_hash(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]


def framed(packet: bytes) -> bytes:
    return b"\x7e" + packet.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def unframed(frame: bytes) -> bytes:
    return frame.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d")


class Owner:
    """A destination that can sign, but not decrypt."""

    def __init__(self) -> None:
        self._key = Ed25519PrivateKey.generate()
        self._public = os.urandom(32) + self._key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
        self.hash = short_hash(NAME_HASH + short_hash(self._public))

    def announce(self, *, age: int = 0, response: bool = False) -> bytes:
        head = self._public + NAME_HASH + os.urandom(5) + (int(time.time()) - age).to_bytes(5)
        return b"\x01\x00" + self.hash + (b"\x0b" if response else b"\x00") + head + self._key.sign(self.hash + head)

    def link_proof(self, link: bytes) -> bytes:
        fresh = os.urandom(32)
        return b"\x0f\x00" + link + b"\xff" + self._key.sign(link + fresh + self._public[32:]) + fresh


class Client:
    """A connection to the TCP server on a host."""

    def __init__(self, host: Host) -> None:
        self.socket = host.socket(socket.AF_INET)
        self.socket.connect(("127.0.0.1", RNS_PORT))
        self._input = b""

    def send(self, *packets: bytes) -> None:
        self.socket.sendall(b"".join(map(framed, packets)))

    def receive(self, containing: bytes) -> bytes:
        """Skips all other packets."""
        while True:
            while b"\x7e" in self._input:
                frame, self._input = self._input.split(b"\x7e", 1)
                if containing in (packet := unframed(frame)):
                    return packet
            if not (data := self.socket.recv(65536)):
                raise NetworkError("the server closed the connection")
            self._input += data


def open_link(caller: Client, server: Client) -> bytes:
    """Through the transport node to which both are connected. Returns the link's id."""
    owner = Owner()
    server.send(owner.announce())
    transport = caller.receive(owner.hash)[2:18]
    request = owner.hash + b"\x00" + os.urandom(64)
    link = short_hash(b"\x02" + request)
    caller.send(b"\x52\x00" + transport + request)
    server.receive(request)
    server.send(owner.link_proof(link))
    caller.receive(link)
    return link


def path_request(wanted: bytes) -> bytes:
    destination = short_hash(hashlib.sha256(b"rnstransport.path.request").digest()[:10])
    return b"\x08\x00" + destination + b"\x00" + wanted + os.urandom(16)


def link_packet(link: bytes, size: int) -> bytes:
    return b"\x0c\x00" + link + b"\x00" + os.urandom(size)
