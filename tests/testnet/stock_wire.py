"""Yggdrasil's stream, made by hand."""

import hashlib
import struct

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from testnet.keys import Identity

KEEPALIVE, SIG_REQUEST, TRAFFIC = 1, 2, 9


def hello(minor_version: int = 5) -> bytes:
    """Under a new key."""
    identity = Identity.generate()
    options = struct.pack(">HHH HHH HH32s", 0, 2, 0, 1, 2, minor_version, 2, 32, identity.public)
    signature = Ed25519PrivateKey.from_private_bytes(identity.seed).sign(hashlib.blake2b(identity.public).digest())
    return b"meta" + (len(options) + len(signature)).to_bytes(2) + options + signature


def varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + varint(value >> 7)


def frame(kind: int, body: bytes = b"") -> bytes:
    return varint(1 + len(body)) + bytes([kind]) + body


def traffic_to_root(source: bytes, root: bytes, payload: bytes) -> bytes:
    return frame(TRAFFIC, b"\0" + b"\x7f\0" + source + root + varint(2**64 - 1) + payload)
