"""Identities, with addresses worked out independently of the routers."""

import base64
import os
import subprocess
from dataclasses import dataclass, field
from ipaddress import IPv6Address, IPv6Network

PKCS8_PREFIX = bytes.fromhex("302e020100300506032b657004220420")


@dataclass(frozen=True, order=True)
class Identity:
    """An Ed25519 key pair. Identities sort as the tree does: the lowest is the root."""

    public: bytes
    seed: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "Identity":
        return cls.from_seed(os.urandom(32))

    @classmethod
    def from_seed(cls, seed: bytes) -> "Identity":
        command = ["openssl", "pkey", "-inform", "DER", "-pubout", "-outform", "DER"]
        encoded = subprocess.run(command, input=PKCS8_PREFIX + seed, capture_output=True, check=True).stdout
        return cls(encoded[-32:], seed)

    @classmethod
    def from_pem(cls, pem: str) -> "Identity":
        return cls.from_seed(base64.b64decode(pem.split("-----")[2]).removeprefix(PKCS8_PREFIX))

    @property
    def pem(self) -> str:
        body = base64.b64encode(PKCS8_PREFIX + self.seed).decode()
        return f"-----BEGIN PRIVATE KEY-----\n{body}\n-----END PRIVATE KEY-----\n"

    @property
    def address(self) -> IPv6Address:
        return IPv6Address(b"\x02" + self._address_body()[:15])

    @property
    def subnet(self) -> IPv6Network:
        return IPv6Network((b"\x03" + self._address_body()[:7] + bytes(8), 64))

    def _address_body(self) -> bytes:
        """The number of leading zero bits, then the inverse of what follows the first one bit."""
        key = int.from_bytes(self.public)
        zeros = 256 - key.bit_length()
        return bytes([zeros]) + ((~key << (zeros + 1)) % 2**256).to_bytes(32)
