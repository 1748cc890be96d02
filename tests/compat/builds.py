"""The two builds under test."""

import os

from testnet.nodes import PROJECT, XYLEM

RELEASE_SOURCE = PROJECT / os.environ.get("XYLEM_RELEASE", "build/release")
OLD = RELEASE_SOURCE / "build/xylem"
NEW = XYLEM
